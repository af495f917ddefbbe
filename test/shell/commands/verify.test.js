import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../rigs/lbsh.js";
import { withFlippedByte } from "../../rigs/roms.js";

const cwd = temporaryFolder();
const TARGET = ["--target", "qemu:l440gx"];
const RECORDED = [...TARGET, "--dimm", "0=64M"];
const verify = (...args) => lbsh(["rom", "verify", ...args], { cwd });
let atPrompt;

test.before(async () => {
  const typed = [
    "load bringup",
    "continue",
    "io.write8(0x84, 0x5a)",
    "rom build -o s.rom",
    "rom verify s.rom",
  ];
  atPrompt = await lbshOk([...RECORDED, "--journal", "s.jsonl", ...lines(...typed)], { cwd });
});

test.serial("at the prompt, a ROM is compared with the session's recording", (t) => {
  t.regex(atPrompt.stdout, /s\.rom verified: 23 steps .* and its recording; 64 MiB of memory holds data/);
});

test.serial("with other DIMMs it is compared with a fresh run", async (t) => {
  const result = await verify("s.rom", ...TARGET, "--dimm", "3=256M", "--journal", "s.jsonl", "--json");
  t.is(result.code, 0);
  t.like(reports(result)[0], { ok: true, recordingCompared: false, bytesTested: 256 << 20 });
});

test.serial("a constant changed in the journal fails against what was recorded", async (t) => {
  const edited = readFileSync(join(cwd, "s.jsonl"), "utf8").replaceAll("0x84, 0x5a", "0x84, 0x5b");
  writeFileSync(join(cwd, "edited.jsonl"), edited);
  await lbshOk(["rom", "build", "--journal", "edited.jsonl", "-o", "edited.rom"], { cwd });
  const { code, stdout } = await verify("edited.rom", ...RECORDED, "--journal", "edited.jsonl");
  t.is(code, 1);
  t.regex(
    stdout,
    /differs from the recording.*\n +step .*\n +line .*\n +expected .*0x5a\)\n +actual .*0x5b\)/,
  );
  const otherDimms = await verify("edited.rom", ...TARGET, "--dimm", "3=256M", "--journal", "edited.jsonl");
  t.is(otherDimms.code, 1);
  t.regex(otherDimms.stdout, /even when they read what it read/);
});

test.serial("a read that differs excuses a difference only where it is the cause", async (t) => {
  const typed = [
    "const now = rdtsc()",
    "io.write32(0x84, Number(now & 0xffffffffn))",
    "io.write8(0x85, 0x5a)",
  ];
  const onPc = ["--target", "qemu:i440fx"];
  await lbshOk([...onPc, "--journal", "clock.jsonl", ...lines(...typed)], { cwd });
  const recorded = readFileSync(join(cwd, "clock.jsonl"), "utf8");
  const verdictOf = async (journal) => {
    writeFileSync(join(cwd, "clock.jsonl"), journal);
    await lbshOk(["rom", "build", "--journal", "clock.jsonl", "-o", "clock.rom"], { cwd });
    return reports(await verify("clock.rom", ...onPc, "--journal", "clock.jsonl", "--json"))[0];
  };
  t.like(await verdictOf(recorded), { ok: true, recordingCompared: false });
  const { failures } = await verdictOf(recorded.replaceAll("0x85, 0x5a", "0x85, 0x5b"));
  t.like(failures, [
    { kind: "recording", expected: "io.write8(0x85, 0x5a)", actual: "io.write8(0x85, 0x5b)" },
  ]);
});

/** One DIMM's rows, sized for 64M, with the flash left closed. */
const HAND_MADE = `for (let row = 0; row < 8; row++) nb.DRB[row] = 8;
nb.DRAMC = 8;
nb.RPS = nb.BSPAD[0] + 1;
nb.PGPOL = 0x100;
for (const [mode, times] of [[1, 1], [2, 1], [4, 8], [3, 1]]) {
  nb.SDRAMC.SMS = mode;
  for (let count = 0; count < times; count++) mem.read32(0x1d0);
  delay(200);
}
nb.SDRAMC = 0;
nb.DRAMC = 9;
`;

test.serial("--strict fails a ROM that is out of spec, also where its flash stays closed", async (t) => {
  writeFileSync(join(cwd, "hand.ts"), HAND_MADE);
  await lbshOk(["rom", "build", "--board", "l440gx", "--script", "hand.ts", "-o", "hand.rom"], { cwd });
  t.is((await verify("hand.rom", ...RECORDED)).code, 0);
  const { code, stdout } = await verify("hand.rom", ...RECORDED, "--strict");
  t.is(code, 1);
  t.regex(stdout, /FAILED: out of spec: PMCR.NREF_EN/);
});

test.serial("memtest passes on what is out of spec with a warning, and fails under --strict", async (t) => {
  const session = [...RECORDED, ...lines("run hand.ts", "memtest")];
  t.regex((await lbshOk(session, { cwd })).stderr, /warning: out of spec: PMCR.NREF_EN/);
  const { code, stderr } = await lbsh([...session, "--strict"], { cwd });
  t.is(code, 1);
  t.regex(stderr, /memtest failed: .* out of spec\n +PMCR.NREF_EN/);
});

test.serial("a broken row has its reason, and the ELF gives the line to blame", async (t) => {
  const { stdout } = await verify("hand.rom", ...TARGET, "--dimm", "0=32M");
  t.regex(stdout, /does not work after the stage: it (has|holds) .*\n +cause +hand\.ts:\d, pci\.write/);
});

test.serial("with no journal, a difference is traced to the board's own files", async (t) => {
  await lbshOk(["rom", "build", "--board", "i440fx", "-o", "own.rom"], { cwd });
  const sizes = ["rom", "info", "own.rom", "--sizes"];
  t.regex((await lbshOk(sizes, { cwd })).stdout, /^ +\d\d +step +timer$/m);
  const image = readFileSync(join(cwd, "own.rom"));
  // movb $0x36, %al; outb %al, $0x43
  const at = image.lastIndexOf(Buffer.from("b036e643", "hex"));
  t.true(at > 0);
  image[at + 1] = 0x34;
  writeFileSync(join(cwd, "own.rom"), image);
  const { code, stdout } = await verify("own.rom", "--target", "qemu:i440fx");
  t.is(code, 1);
  t.regex(stdout, /step +timer\n +line +boards\/chips\/pc\/\w+\.ts:\d+: /);
  t.regex(stdout, /warning: the boot block fails its checksum/);
  t.regex((await lbsh(sizes, { cwd })).stdout, /^ +\d\d +step +timer$/m);
});

test.serial("--strict refuses a bad checksum where nothing else fails", async (t) => {
  const image = readFileSync(join(cwd, "s.rom"));
  const padding = image.indexOf(Buffer.alloc(64, 0xff), image.length - 0x10000) + 32;
  writeFileSync(join(cwd, "patched.rom"), withFlippedByte(image, padding));
  const kinds = (problems) => problems.map(({ kind }) => kind);
  const lenient = await verify("patched.rom", ...RECORDED, "--json");
  t.deepEqual([lenient.code, kinds(reports(lenient)[0].warnings)], [0, ["checksum"]]);
  const strict = await verify("patched.rom", ...RECORDED, "--json", "--strict");
  t.deepEqual([strict.code, kinds(reports(strict)[0].failures)], [1, ["checksum"]]);
});

test.serial("bad usage ends with 2 and says what to do", async (t) => {
  const cases = [
    [["s.rom", "--target", "qemu:i440fx"], /built for l440gx, not for i440fx/],
    [["s.rom", "--target", "dump:none.txt"], /leave --target out/],
    [["s.rom", ...TARGET, "--until", "up"], /s\.rom has none/],
    [["s.rom", ...TARGET, "--cpu", "z80"], /--cpu must be interpreter or qemu/],
    [["s.jsonl", ...TARGET], /is not an lbsh ROM/],
    [["s.rom", ...TARGET, "--journal", "missing.jsonl"], /missing\.jsonl/],
    [["s.rom", ...TARGET, "--timeout", "0"], /--timeout must be/],
  ];
  for (const [args, message] of cases) {
    const { code, stderr } = await verify(...args);
    t.is(code, 2, stderr);
    t.regex(stderr, message);
  }
});
