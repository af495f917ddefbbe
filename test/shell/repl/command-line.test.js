import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { GROUPS } from "#src/shell/commands/index.js";
import { parseLine } from "#src/shell/syntax/arguments.js";
import { classifyLine } from "#src/shell/syntax/classify-line.js";
import { commandsIn, findCommand, namesOf } from "#src/shell/syntax/lookup.js";
import { quoteWord, wordsOf } from "#src/shell/syntax/words.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../rigs/lbsh.js";

const QEMU = ["--target", "qemu:l440gx"];

test("an expression prints its value first, with no banner, prompt or colour", async (t) => {
  const { stdout, stderr } = await lbshOk(QEMU, {
    input: 'pci.read32("00:00.0", 0)\n',
    env: { FORCE_COLOR: "1" },
  });
  t.is(stdout, "0x71a08086\n");
  t.is(stderr, "");
});

test("piped input may span lines, and come as UTF-16 with CRLF and comments", async (t) => {
  const script = "# a title\nfunction twice(n: number) {\n  return n * 2;\n}\n\n// and use it\ntwice(0x21)\n";
  const input = Buffer.from(`\ufeff${script.replaceAll("\n", "\r\n")}`, "utf16le");
  t.regex((await lbshOk(QEMU, { input })).stdout, /^0x0*42\b/);
});

test("the first error ends a run, with the status of its kind and no stack trace", async (t) => {
  const cases = [
    [[...QEMU, ...lines("expect(1 === io.read8(0x71) + 2)", "0x77")], 1],
    [[...QEMU, ...lines("io.write8(0x80, 0x100)", "0x77")], 2],
    [[...QEMU, ...lines("if (1) {")], 2],
    [["--target", "serial:/dev/lbsh-no-such-port", ...lines("0x77")], 3],
  ];
  for (const [args, status] of cases) {
    const { code, stdout, stderr } = await lbsh(args);
    t.is(code, status, stderr);
    t.notRegex(stdout, /0x0*77/);
    t.regex(stderr, /^error: /);
    t.notRegex(stderr, /^\s+at .*:\d+:\d+/m);
  }
});

test("slips get a suggestion and status 2", async (t) => {
  const cases = [
    [["jornal", "show"], /did you mean journal\?/],
    [["rom", "biuld"], /did you mean rom build\?/],
    [["--traget", "qemu:l440gx"], /did you mean --target\?/],
    [["--target", "qmeu:l440gx"], /did you mean qemu:l440gx\?/],
    [["--target", "/dev/ttyUSB0"], /did you mean serial:\/dev\/ttyUSB0\?/],
    [["--target", "--json"], /--target needs a value/],
    [["--target", "dump:x", "--dimm", "0=128M"], /--dimm is only for qemu:/],
    [["step", ...QEMU], /-c step/],
    [[...QEMU, "-c", "memtset"], /did you mean memtest\?/],
    [[...QEMU, "-c", "laod bringup"], /did you mean load\?/],
    [[...QEMU, "-c", "dram --target qemu:p2b"], /cannot change after lbsh has started/],
    [["--target", "l440gx"], /write qemu:l440gx/],
    [["qemu:l440gx"], /write --target qemu:l440gx/],
    [["lspci", "-z"], /--help lists the options/],
    [["-c", "lspci"], /start lbsh with --target/],
    [["z"], /unknown command "z"\n {2}lbsh --help lists/],
    [[], /no target is named/],
  ];
  for (const [args, message] of cases) {
    const { code, stderr } = await lbsh(args);
    t.is(code, 2, stderr);
    t.regex(stderr, message);
  }
});

test("--json leaves only JSON on standard output", async (t) => {
  const result = await lbshOk([
    ...QEMU,
    "--json",
    ...lines("load bringup", "continue", "nb.DRB[7]", "memtest", "dram", "help dram"),
  ]);
  const values = reports(result);
  t.is(values.at(-4).value, 256 / 8);
  t.like(values.at(-3), { ok: true, sizeMiB: 256 });
});

test("a line is a command unless it can only be a statement", (t) => {
  const kinds = {
    step: "command",
    "step 3": "command",
    'step ("a", () => {})': "statement",
    "list = 3": "statement",
    "next += 1": "statement",
    "diff ./a": "command",
    "smbus.STATUS": "statement",
    "  # note": "blank",
  };
  for (const [line, kind] of Object.entries(kinds)) t.is(classifyLine(GROUPS, line).kind, kind, line);
});

test("a statement given to a command keeps its quotes and minus signs", (t) => {
  const { args, options } = parseLine(
    findCommand(GROUPS, ["force"]).command,
    ` --json pci.write8("00:00.0", 0x60, 3 -1) // it's`,
  );
  t.deepEqual(args, [`pci.write8("00:00.0", 0x60, 3 -1) // it's`]);
  t.true(options.has("json"));
});

test("any words come back whole from being quoted", (t) => {
  const property = fc.property(fc.array(fc.string({ unit: fc.constantFrom(..."a '\"\\~/\n$") })), (words) => {
    t.deepEqual(
      Array.from(wordsOf(words.map(quoteWord).join(" ")), ({ text }) => text),
      words,
    );
  });
  fc.assert(property, { seed: 1 });
});

test("every command has a name of its own, code that loads, and an example that it accepts", async (t) => {
  const names = commandsIn(GROUPS).flatMap(namesOf);
  t.deepEqual(names, [...new Set(names)]);
  for (const command of commandsIn(GROUPS)) {
    t.is(typeof (await command.load()), "function", command.name);
    const line = classifyLine(GROUPS, command.example);
    t.is(line.command, command, command.example);
    t.notThrows(() => parseLine(command, line.rest), command.example);
  }
});

test("summaries and the help of options start in lower case, and have no full stop", (t) => {
  const texts = commandsIn(GROUPS).flatMap(({ summary, options = {} }) => [
    summary,
    ...Object.values(options).map(({ help }) => help),
  ]);
  t.deepEqual(
    texts.filter((text) => /^[A-Z][a-z]+[ -]|\.$/.test(text)),
    [],
  );
});

test("help lists the commands, and shows one with its example", async (t) => {
  t.regex((await lbshOk(["--help"])).stdout, /rom verify +\S.*--dimm SLOT=SPEC/s);
  t.regex((await lbshOk(["rom", "build", "--help"])).stdout, /Example\n {2}\$ lbsh rom build/);
  t.regex((await lbshOk([...QEMU, "-c", "help nb.SDRAMC"])).stdout, /SMS takes +0 "normal", 1 "nop"/);
});

test("doctor finds tools that have a version, but cannot link or that make wrong bytes", async (t) => {
  const doctorWith = (wrappers) => {
    const prefix = join(temporaryFolder(), "cross-");
    for (const tool of ["gcc", "as", "ld", "objcopy"]) {
      const script = `#!/bin/sh\n[ "$1" = --version ] || ${wrappers[tool] ?? "true"}\nexec ${tool} "$@"\n`;
      writeFileSync(prefix + tool, script, { mode: 0o755 });
    }
    return lbsh(["doctor"], { env: { CROSS_COMPILE: prefix } });
  };
  const slashStartsComment = "sed -i 's,/.*,,' stage.S";
  t.is((await doctorWith({ as: `echo "$@" | grep -q -e --divide || ${slashStartsComment}` })).code, 0);
  for (const [wrappers, message] of [
    [{ as: slashStartsComment }, /wrong bytes/],
    [{ ld: "{ echo 'unknown option: -m' >&2; exit 1; }" }, /cross-ld failed:\s+unknown option: -m/],
  ]) {
    const { code, stdout, stderr } = await doctorWith(wrappers);
    t.is(code, 1);
    t.regex(stdout, /broken +toolchain/);
    t.regex(stderr, message);
  }
});

test("doctor blames a wrong CROSS_COMPILE, and advises no package", async (t) => {
  const { stderr } = await lbsh(["doctor"], { env: { CROSS_COMPILE: "none-" } });
  t.regex(stderr, /none-gcc\n +check CROSS_COMPILE, which is "none-"\n$/);
});

test("doctor names a missing tool with its cure", async (t) => {
  const whole = await lbsh(["doctor"]);
  t.is(whole.code, 0);
  t.regex(whole.stdout, /ok +script .*serve --listen pty/);
  const { code, stderr } = await lbsh(["doctor"], { env: { PATH: "/nonexistent" } });
  t.is(code, 1);
  t.regex(stderr, /qemu-system-i386.*apt-get install qemu-system-x86/s);
});
