import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { PROJECT, temporaryFolder } from "../support/folders.js";
import { testEnvironment } from "../support/lbsh.js";

const copy = temporaryFolder();
const BYTECODE = join(copy, "dist/src/shell/main.bundle.v8");
const env = { ...testEnvironment, LBSH_DEBUG: "1" };
const node = (...args) =>
  promisify(execFile)(process.execPath, args, { cwd: copy, env }).catch((error) => error);
const lbsh = (...args) => node("bin/lbsh.js", ...args);

/** The file that the code ran from, as a stack trace names it. */
async function runsFrom() {
  return /at .*\/([^/\n]+):\d+:\d+/.exec((await lbsh("--target", "nowhere")).stderr)[1];
}

test.before(async (t) => {
  for (const part of ["bin", "boards", "dist", "tools", "package.json"])
    cpSync(join(PROJECT, part), join(copy, part), { recursive: true });
  symlinkSync(join(PROJECT, "node_modules"), join(copy, "node_modules"));
  t.deepEqual(await node("tools/bundle.js"), { stdout: "", stderr: "" });
});

test.serial("after a build, the bundle is what runs", async (t) => {
  t.is(await runsFrom(), "main.bundle");
  t.regex((await lbsh("board", "list")).stdout, /l440gx/);
});

test.serial("this Node takes the bundle's bytecode", async (t) => {
  const check = `const read = (path) => fs.readFileSync(path);
    new vm.Script(String(read(process.argv[1].slice(0, -3))), { cachedData: read(process.argv[1]) }).cachedDataRejected`;
  t.is((await node("-p", check, BYTECODE)).stdout, "false\n");
});

test.serial("through the bundle, a mistake in an outside board has its file and line", async (t) => {
  mkdirSync(join(copy, "mine"));
  const board = readFileSync(join(PROJECT, "boards/i440fx/board.ts"), "utf8")
    .replaceAll('"../chips/', '"lbsh/chips/')
    .replace("chips: {", 'chips: { odd: { chip: odd, at: { kind: "io", base: 0x500 } },');
  writeFileSync(join(copy, "mine/board.ts"), `import { odd } from "./odd.js";\n${board}`);
  const chip = [
    'import { defineChip, field, register } from "lbsh";',
    'export const odd = defineChip({ name: "odd", title: "Odd", registers: { R: register(0, 8, "r", {',
    '  WIDE: field([9, 4], "too wide"),',
    "}) } });",
  ];
  writeFileSync(join(copy, "mine/odd.ts"), chip.join("\n"));
  const { stderr } = await lbsh("board", "check", "mine");
  t.regex(stderr, /^error: mine\/odd\.ts:3: .*WIDE/);
  t.regex(stderr, /main\.bundle/);
});

test.serial("bytecode from another V8 is ignored", async (t) => {
  writeFileSync(BYTECODE, readFileSync(BYTECODE).fill(0x55, 4, 8));
  t.is(await runsFrom(), "main.bundle");
});

test.serial("once tsc has built something newer, the plain modules run", async (t) => {
  const later = new Date(Date.now() + 1000);
  utimesSync(join(copy, "dist/.tsbuildinfo"), later, later);
  t.is(await runsFrom(), "open-target.js");
});
