// Lists what programs may rely on, one fact a line. Run at a release, it adds them to the recorded surface.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseSync } from "oxc-parser";
import { listBoards } from "#src/engine/boards/load.js";
import { GROUPS } from "#src/shell/commands/index.js";
import { SHELL_OPTIONS } from "#src/shell/syntax/global-options.js";
import { commandsIn, namesOf } from "#src/shell/syntax/lookup.js";

const PROJECT = fileURLToPath(new URL("..", import.meta.url));
const RECORD = "test/fixtures/api/surface.txt";
/** The commit of the last release. */
export const RELEASE = "1b4162c";

/** The signatures that a declaration file exports, by name. An interface or class gives one for each member. */
function exportsOf(file) {
  const text = readFileSync(file, "utf8");
  const source = ({ start, end }) =>
    text
      .slice(start, end)
      .replace(/\/\*\*.*?\*\//gs, "")
      .replace(/\s+/g, " ")
      .replace(/^declare /, "")
      .trim();
  const exported = new Map();
  const add = (name, facts) => exported.set(name, [...(exported.get(name) ?? []), ...facts]);
  for (const node of parseSync(file, text).program.body.filter(({ type }) => type.startsWith("Export"))) {
    const from = node.source && exportsOf(join(dirname(file), node.source.value.replace(/\.js$/, ".d.ts")));
    const { declaration } = node;
    if (from && !node.specifiers) for (const [name, facts] of from) add(name, facts);
    else if (from)
      for (const { local, exported: as } of node.specifiers)
        add(as.name, renamed(from.get(local.name), local.name, as.name));
    else if (declaration?.body?.body) {
      const head = source({ start: declaration.start, end: declaration.body.start });
      // An interface that comes to extend another only gains members, so its plain name stays a fact.
      const plainHead = declaration.extends?.length ? [`interface ${declaration.id.name}`] : [];
      add(declaration.id.name, [
        head,
        ...plainHead,
        ...declaration.body.body.map((member) => `${declaration.id.name}: ${source(member)}`),
      ]);
    } else if (declaration)
      add((declaration.declarations?.[0] ?? declaration).id.name, [source(declaration)]);
  }
  return exported;
}

function renamed(facts, name, alias) {
  return facts.map((fact) => fact.replace(name, alias));
}

function chipModules() {
  const folder = join(PROJECT, "dist/boards/chips");
  return readdirSync(join(PROJECT, "boards/chips"), { recursive: true })
    .filter((name) => name.endsWith(".ts") && !name.includes("/internal/"))
    .flatMap((name) =>
      [...exportsOf(join(folder, name.replace(/ts$/, "d.ts"))).keys()].map(
        (each) => `module lbsh/chips/${name.replace(/ts$/, "js")} ${each}`,
      ),
    );
}

function optionFacts(owner, options = {}) {
  return Object.entries(options).flatMap(([name, { short, value }]) =>
    [`--${name}`, ...(short ? [`-${short}`] : [])].map(
      (flag) => `option ${owner} ${flag}${value ? " VALUE" : ""}`,
    ),
  );
}

async function registerFacts() {
  const placed = (await listBoards()).flatMap((board) =>
    Object.entries(board.chips).map(([name, { chip }]) => ({ board, name, chip })),
  );
  return placed.flatMap(({ board, name, chip }) => [
    `chip ${board.name} ${name}`,
    ...Object.entries(chip.registers).flatMap(([register, { fields }]) => [
      `register ${chip.name}.${register}`,
      ...Object.entries(fields).map(([field, { values = [] }]) =>
        `register ${chip.name}.${register}.${field} ${values.filter(Boolean).join(" ")}`.trim(),
      ),
    ]),
  ]);
}

export async function presentSurface() {
  return new Set([
    ...[...exportsOf(join(PROJECT, "dist/src/index.d.ts")).values()].flat().map((fact) => `export ${fact}`),
    ...chipModules(),
    ...optionFacts("lbsh", SHELL_OPTIONS),
    ...commandsIn(GROUPS).flatMap((command) => [
      ...namesOf(command).map((name) => `command ${name}`),
      ...optionFacts(command.name, command.options),
    ]),
    ...(await registerFacts()),
  ]);
}

const linesOf = (text) => text.split("\n").filter(Boolean);

export function recordedSurface() {
  return linesOf(readFileSync(join(PROJECT, RECORD), "utf8"));
}

/** The record as it was released, or `undefined` in a copy that lacks the history. */
export function releasedSurface() {
  const { status, stdout } = spawnSync("git", ["show", `${RELEASE}:${RECORD}`], {
    cwd: PROJECT,
    encoding: "utf8",
  });
  return status === 0 ? linesOf(stdout) : undefined;
}

/** The promised facts that no longer hold. The memory types may gain names at their end, as JEDEC adds them. */
export function brokenFacts(promised, present) {
  const hasGrown = (fact) =>
    fact.startsWith("export type MemoryType = ") &&
    [...present].some((now) => now.startsWith(`${fact.slice(0, -1)} | `));
  return [...new Set(promised)].filter((fact) => !present.has(fact) && !hasGrown(fact));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const promised = [...(releasedSurface() ?? []), ...recordedSurface()];
  const present = await presentSurface();
  const broken = brokenFacts(promised, present);
  if (broken.length > 0) {
    console.error(`nothing was recorded, since these have gone or changed:\n  ${broken.join("\n  ")}`);
    console.error("keep each as it was, and give the new form a new name or an overload");
    process.exitCode = 1;
  } else
    writeFileSync(join(PROJECT, RECORD), `${[...new Set([...promised, ...present])].sort().join("\n")}\n`);
}
