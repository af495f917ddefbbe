// Checks that what the release made, and what was written against it, works today. See docs/compatibility.md.
import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Comparison } from "./compatibility/comparison.js";
import { writeFixtures } from "./compatibility/fixtures.js";
import { builtRelease } from "./compatibility/release.js";
import { SCENES } from "./compatibility/scenes.js";

const USAGE = "usage: node tools/compatibility.js [--release FOLDER] [--write-fixtures | SCENE...]";

function refuse(message) {
  console.error(`${message}\n${USAGE}`);
  process.exit(2);
}

function readArguments() {
  const options = { release: { type: "string" }, "write-fixtures": { type: "boolean" } };
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

async function releaseFolder(given) {
  if (given === undefined)
    return builtRelease().catch((error) =>
      refuse(
        `cannot build the release: ${error.message}\nuse a clone with its whole history, or give --release`,
      ),
    );
  if (!existsSync(join(given, "dist/src/index.js"))) refuse(`${given} holds no built lbsh: run npm ci there`);
  return realpathSync(given);
}

const { values, positionals } = readArguments();
if (values["write-fixtures"] && positionals.length > 0) refuse("--write-fixtures takes no scene");
const unknown = positionals.find((name) => !Object.hasOwn(SCENES, name));
if (unknown) refuse(`there is no scene ${unknown}; there are ${Object.keys(SCENES).join(", ")}`);
const release = await releaseFolder(values.release);

const scenes = values["write-fixtures"] ? { fixtures: writeFixtures } : SCENES;
for (const name of positionals.length > 0 ? positionals : Object.keys(scenes)) {
  const comparison = new Comparison(release);
  await scenes[name](comparison).catch((error) =>
    comparison.problems.push(`it could not go on: ${error.message}`),
  );
  await comparison.end();
  const { problems, checks } = comparison;
  console.log(problems.length === 0 ? `ok      ${name}: ${checks} checks` : `FAILED  ${name}`);
  for (const problem of problems) console.log(problem.slice(0, 3000).replace(/^/gm, "  "));
  if (problems.length > 0) process.exitCode = 1;
}
