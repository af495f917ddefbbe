// The node's own `params`, and the rest of rom/agent/maintain, on the host under the sanitizers.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { loadBoard } from "#src/engine/boards/load.js";
import { flashRecipe } from "#src/engine/control/flash-recipe.js";
import { changeParameters } from "#src/engine/flash/parameters.js";
import { applySteps } from "#src/firmware/image/flash-steps.js";
import { bytesOf, encodeLayout, readRom, TABLE_FROM_END } from "#src/firmware/image/layout.js";
import { readParameters } from "#src/firmware/params/log.js";
import { formatParameter, PARAMETER_NAMES } from "#src/firmware/params/settings.js";
import { LbshError } from "#src/support/errors.js";
import { PROJECT, temporaryFolder } from "../../rigs/folders.js";
import { lbshOk } from "../../rigs/lbsh.js";

const built = temporaryFolder();
const [program, romPath] = [join(built, "rig"), join(built, "q35.rom")];
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 10_000);
const q35 = await loadBoard("q35");
const WITH_SST = { ...q35, flash: { ...q35.flash, commandSet: "jedec", id: [0xbf, 0xb6] } };

test.before(async () => {
  const agent = join(PROJECT, "rom/agent");
  const sources = [
    ...readdirSync(join(agent, "maintain")).flatMap((name) =>
      name.endsWith(".c") ? `maintain/${name}` : [],
    ),
    ...["parse/message.c", "parse/failure.c", "session/system.c"],
    ...["maintain-rig.c", "host-hardware.c"].map((name) => join(PROJECT, "test/rigs/cluster", name)),
  ];
  const flags = [
    "-g",
    "-D_GNU_SOURCE",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    "-no-pie",
  ];
  execFileSync("gcc", [...flags, "-o", program, ...sources], { cwd: agent });
  await lbshOk(["rom", "build", "--board", "q35", "-o", romPath]);
});

/** The ROM, or one whose second bank is a spare, as on a chip with large blocks. */
function image({ hasSpare = false } = {}) {
  const bytes = readFileSync(romPath);
  const { layout } = readRom(bytes);
  const first = { offset: layout.banks[0].offset, size: 4096 };
  const banks = [first, { offset: first.offset - 4096, size: 4096 }];
  if (hasSpare) bytes.set(encodeLayout({ ...layout, banks }), bytes.length - TABLE_FROM_END);
  return bytes;
}

async function nodeWith(flash, { board = q35, files = {} } = {}) {
  const cwd = temporaryFolder();
  for (const folder of ["run", "etc/lbsh"]) mkdirSync(join(cwd, folder), { recursive: true });
  const recipe = board && { "etc/lbsh/flash": (await flashRecipe(board, board)).bytes };
  const write = (name, bytes) => writeFileSync(join(cwd, name), bytes);
  for (const [name, bytes] of Object.entries({ flash, ...recipe, ...files })) write(name, bytes);
  const start = (args, input, env) =>
    spawnSync(program, args, {
      cwd,
      input,
      encoding: "utf8",
      env: { ASAN_OPTIONS: "detect_leaks=0", ...env },
    });
  return {
    start,
    write,
    flash: () => readFileSync(join(cwd, "flash")),
    /** Gives `[output, status]` for each line. */
    params(lines, env) {
      const { stdout, stderr, status } = start([], lines.map((line) => `${line}\0`).join(""), env);
      if (status !== 0 && !env) throw new Error(stderr);
      this.stderr = stderr;
      return Array.from(stdout.matchAll(/([^\0]*)\0(\d)/g), ([, text, code]) => [text, Number(code)]);
    },
  };
}

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;
const parametersIn = (bytes) => readParameters(readRom(bytes)).parameters;
const listing = (parameters) =>
  PARAMETER_NAMES.map((name) => `${name}=${formatParameter(parameters[name])}\n`).join("");

const oneOf = (...words) => fc.constantFrom(...words);
const spelled = (pieces, maxLength) => fc.string({ unit: oneOf(...pieces), maxLength });
const valued = (name, value) => value.map((text) => `${name}=${text}`);
const assignment = fc.oneof(
  valued("cmdline", spelled([..."ab =\"'\\é€🐧", "\t", "\x85", "\u2028", "\u2066", "\u206a", "\x7f"], 5)),
  valued(
    "CmdLine",
    oneOf(1, 700, 1400, 1899, 1900, 1901).map((length) => "x".repeat(length)),
  ),
  valued(
    "cmdline",
    fc.nat(1900).map((length) => "y".repeat(length)),
  ),
  valued("wait", spelled([..."0159_ kKbxf-", "0x", "0b", "ib", "m"], 4)),
  valued(
    "wait",
    oneOf("600000", "600001", "585K", "586k", "0G", "0x927c0", " 7 ", "5 KiB", "0b101", "_ 5", "5 _"),
  ),
  valued("baud", oneOf("9600", "115200", "230400", "960", "09600", "9600,", "", " ")),
  valued("kernel", oneOf("normal", "NORMAL", "recovery", "other")),
  ...["hold", "writethrough"].map((name) =>
    valued(name, oneOf("on", "OFF", "Yes", "no", "true", "0", "1", "2", "")),
  ),
  oneOf("hold", "colour=red", "=on"),
);

test("params on the node accepts, prints and writes exactly what lbsh does", async (t) => {
  const seen = new Set();
  const commands = fc.array(fc.array(assignment, { minLength: 1, maxLength: 2 }), {
    minLength: 80,
    maxLength: 80,
  });
  const property = fc.asyncProperty(commands, fc.boolean(), fc.boolean(), async (sets, hasSpare, isJedec) => {
    let bytes = image({ hasSpare });
    const rom = readRom(bytes);
    const node = await nodeWith(bytes, isJedec ? { board: WITH_SST, files: { jedec: "" } } : {});
    const answers = node.params(sets.flatMap((words) => [`set ${words.map(quoted).join(" ")}`, "list"]));
    for (const [index, assignments] of sets.entries()) {
      const apply = async (steps) => {
        bytes = applySteps(bytes, steps);
        seen.add(steps.map(({ kind }) => kind).join());
      };
      const status = await changeParameters({}, { ...rom, image: bytes, apply }, { assignments }).then(
        () => 0,
        (error) => {
          if (!(error instanceof LbshError)) throw error;
          seen.add(error.name);
          return error.name === "FlashRefusedError" ? 1 : error.exitCode;
        },
      );
      const now = listing(readParameters({ ...rom, image: bytes }).parameters);
      if (answers[2 * index][1] !== status || answers[2 * index + 1][0] !== now)
        throw new Error(`${JSON.stringify(assignments)} gave ${answers[2 * index]}, and lbsh ${status}`);
    }
    return node.flash().equals(bytes);
  });
  await fc.assert(property, { seed: 17, numRuns: 24, endOnFailure: true });
  const ways = ["FlashRefusedError", "UsageError", "erase,program", "program", "program,erase,program"];
  t.deepEqual([...seen].sort(), ways);
});

for (const hasSpare of [false, true]) {
  test(`a power cut leaves the old set or the new one, with ${hasSpare ? "a spare" : "two banks"}`, async (t) => {
    const node = await nodeWith(image({ hasSpare }));
    const fill = (letter) => `set cmdline=${letter.repeat(1900)}`;
    node.params([..."abcd"].slice(0, hasSpare ? 2 : 4).map(fill));
    const [before, found] = [node.flash(), new Set()];
    for (let cells = 0, isDone = false; !isDone; cells += 397) {
      node.write("flash", before);
      isDone = node.params([fill("z")], { CUT_AFTER: String(cells) }).length > 0;
      found.add(parametersIn(node.flash()).cmdline[0]);
      node.params(["set hold=on"]);
      t.like(parametersIn(node.flash()), { hold: true }, `the next change works after ${cells} cells`);
      t.true(!isDone || cells > 4096, "a bank was erased");
    }
    t.deepEqual([...found], [hasSpare ? "b" : "d", "z"]);
  });
}

test("with no valid record it starts from the board's defaults", async (t) => {
  const bytes = image();
  const defaults = parametersIn(bytes);
  for (const bank of readRom(bytes).layout.banks) bytesOf(bytes, bank).fill(0);
  const node = await nodeWith(bytes);
  t.deepEqual(node.params(["list", "set wait=5", "get WAIT"]), [
    [listing(defaults), 0],
    ["wait=5\n", 0],
    ["5\n", 0],
  ]);
  t.regex(node.stderr, /no valid record/);
  t.deepEqual(parametersIn(node.flash()), { ...defaults, wait: 5 });
});

test("it writes nothing to a chip, a ROM or a board that it does not know", async (t) => {
  const coarse = image();
  const { layout } = readRom(coarse);
  coarse.set(encodeLayout({ ...layout, eraseBlock: 2048 }), coarse.length - TABLE_FROM_END);
  const damaged = image();
  damaged[damaged.length - TABLE_FROM_END + 41] ^= 0x10;
  const cases = [
    [image(), { files: { jedec: "" } }, /does not answer as the board's stated chip/],
    [image(), { board: WITH_SST }, /does not answer as the board's stated chip/],
    [coarse, {}, /does not answer as the board's stated chip/],
    [
      image(),
      { board: await loadBoard("p2b") },
      /cannot write its flash by itself: .*openFlash.*\n.*--target ssh:NODE/,
    ],
    [image(), { board: null }, /enrolled with neither --rom nor --board/],
    [image(), { files: { weak: "99" } }, /does not verify/],
    [damaged, {}, /layout table in the flash is damaged/],
    [Buffer.alloc(1 << 18), {}, /does not hold an lbsh ROM/],
  ];
  for (const [bytes, options, message] of cases) {
    const node = await nodeWith(bytes, options);
    t.deepEqual(node.params(["set hold=on"]), [["", 1]]);
    t.regex(node.stderr, message);
    t.true(node.flash().equals(bytes));
  }
});

test("it explains a command that it cannot read", async (t) => {
  const node = await nodeWith(image());
  const lines = [
    "",
    "get",
    "get colour",
    "set",
    "list all",
    'set cmdline="a',
    "set cmdline=a b",
    "set \x1b[2J=1",
  ];
  t.deepEqual(node.params(lines), Array(lines.length).fill(["", 2]));
  t.regex(
    node.stderr,
    /write params list.*no parameter "colour".*a " with no end.*ssh takes one pair.*"\\x1b\[2J"/s,
  );
  t.deepEqual(node.params(['set cmdline="a \\"b\\" \\c"\\ d']), [['cmdline=a "b" \\c d\n', 0]]);
});

for (const what of ["words", "log", "accesses", "jobs"]) {
  test(`mutated ${what} do no harm, under the sanitizers`, async (t) => {
    const { stdout, stderr } = (await nodeWith(image())).start([what, ROUNDS]);
    const share = Number(stdout) / ROUNDS;
    t.true(share > 0.1 && share < 0.9, `it accepts ${share} of the inputs\n${stderr}`);
  });
}
