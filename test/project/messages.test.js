// Reads the text of every message in the source, since no test reaches them all.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { parseSync } from "oxc-parser";
import { GROUPS } from "#src/shell/commands/index.js";
import { optionsOf, SHELL_OPTIONS } from "#src/shell/syntax/global-options.js";
import { commandsIn, familyOf, findCommand } from "#src/shell/syntax/lookup.js";
import { PROJECT } from "../rigs/folders.js";

/** Its strings are command lines of flashrom. */
const FOREIGN = "src/firmware/flash/flashrom.ts";

/** Every string and template below a node, with X for each expression inside it. */
function* textsIn(node) {
  if (node?.type === "TemplateLiteral") yield node.quasis.map(({ value }) => value.cooked).join("X");
  if (node?.type === "Literal" && typeof node.value === "string") yield node.value;
  for (const part of Object.values(node ?? {})) if (typeof part === "object") yield* textsIn(part);
}

const messages = ["src", "boards"]
  .flatMap((top) => readdirSync(join(PROJECT, top), { recursive: true }).map((file) => join(top, file)))
  .filter((file) => file.endsWith(".ts") && file !== FOREIGN)
  .flatMap((file) => {
    const { program } = parseSync(file, readFileSync(join(PROJECT, file), "utf8"));
    return [...textsIn(program)].filter((text) => / /.test(text)).map((text) => ({ file, text }));
  });

/** The matches of `pattern` that `isRight` refuses. There must be some matches, or the pattern checks nothing. */
function wrong(t, pattern, isRight) {
  const found = messages.flatMap(({ file, text }) =>
    Array.from(text.matchAll(pattern), (match) => ({ file, match })),
  );
  t.true(found.length > 0, `nothing matches ${pattern}`);
  return found
    .filter(({ match }) => !isRight(...match.slice(1)))
    .map(({ file, match }) => `${file}: ${match[0]}`);
}

test("every flag that a message names exists, on the command that it follows", (t) => {
  const everyOption = Object.assign({ help: true }, SHELL_OPTIONS, ...commandsIn(GROUPS).map(optionsOf));
  const exists = (first, second, flag) => {
    const pair = findCommand(GROUPS, [first, second]);
    const found = pair?.length === 2 ? pair : findCommand(GROUPS, [second]);
    return flag in (found ? optionsOf(found.command) : everyOption);
  };
  t.deepEqual(wrong(t, /(?<=(?:([\w-]+) )?([\w-]+) |^|[\s(`])--([a-z][a-z-]*[a-z])\b/g, exists), []);
});

test("every command that a message tells the reader to run exists", (t) => {
  const exists = (first, second) => findCommand(GROUPS, [first, second]) !== undefined;
  t.deepEqual(wrong(t, /(?:with |use |try it: |from: |[`(])lbsh ([a-z]+)(?: ([a-z]+))?/g, exists), []);
  const isWhole = (first, second) => familyOf(GROUPS, first).length === 0 || exists(first, second);
  t.deepEqual(wrong(t, /lbsh ([a-z]+) ([a-z]{2,})/g, isWhole), []);
});

test("every page that a message names exists", (t) => {
  t.deepEqual(
    wrong(t, /(docs\/[\w-]+\.md)/g, (page) => existsSync(join(PROJECT, page))),
    [],
  );
});

test("no message has a placeholder but the one that the reader is told to type", (t) => {
  t.deepEqual(
    wrong(t, /(\$?\{[a-z]\w*\})/g, (placeholder) => placeholder === "{node}"),
    [],
  );
});
