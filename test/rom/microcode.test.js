import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { buildRom } from "lbsh";
import { readMicrocode } from "#src/firmware/build/read-microcode.js";
import { parseMicrocode } from "#src/firmware/image/microcode.js";
import { runAll } from "#src/hardware/target/target.js";
import { UsageError } from "#src/support/errors.js";
import { temporaryFolder } from "../rigs/folders.js";
import { lbsh, lbshOk } from "../rigs/lbsh.js";
import { noise } from "../rigs/linux/tiny-kernel.js";
import { standIn } from "../rigs/machines/modelled-boot.js";
import { boardRom, withFlippedByte } from "../rigs/roms.js";

const cwd = temporaryFolder();
const dwords = (bytes) =>
  Array.from({ length: bytes.length / 4 }, (_, index) => bytes.readUInt32LE(4 * index));
const bytesOf = (words) => Buffer.from(Uint32Array.from(words).buffer);
const sum = (words) => words.reduce((total, word) => (total + word) >>> 0, 0);

/** An update of noise. With `others`, as `[signature, platforms]`, it has the later form. */
function update(signature, platforms, revision, others) {
  const sizes = others ? [976, 1024 + 20 + 12 * others.length] : [0, 0];
  const words = [1, revision, 0x05121999, signature, 0, 1, platforms, ...sizes, 0, 0, 0];
  words.push(...dwords(noise(others ? 976 : 2000, revision)));
  words[4] = -sum(words);
  if (!others) return bytesOf(words);
  const entries = others.flatMap((cpu) => [...cpu, sum([signature, platforms, words[4]]) - sum(cpu)]);
  return bytesOf([...words, others.length, -sum([others.length, ...entries]), 0, 0, 0, ...entries]);
}

function asText(bytes) {
  const rows = dwords(bytes).map(
    (word, index) => `0x${word.toString(16).padStart(8, "0")},${index % 4 === 3 ? "\n" : "\t"}`,
  );
  return `/+++\n/\tLicence, 0x00000001 copy\n/---\n/*  MU16522a.inc\n0x00000007,  */\n${rows.join("")}`;
}

function file(name, data) {
  writeFileSync(join(cwd, name), data);
  return join(cwd, name);
}

const MIXED = Buffer.concat([
  update(0x651, 1, 0x40),
  update(0x652, 2, 0x2b),
  update(0x652, 1, 0x14),
  update(0x652, 1, 0x2a),
  update(0x6f6, 0x21, 0x10, [[0x6f2, 0x01]]),
]);
const revisions = (updates) => updates.map(({ revision }) => revision);

test("binary and text files give the same updates: the newest for each CPU and platform", (t) => {
  const text = asText(MIXED);
  const forms = [MIXED, text, text.replaceAll("\n", "\r\n"), Buffer.from(`\ufeff${text}`, "utf16le")];
  const [first, ...rest] = forms.map((data, index) => readMicrocode([file(`form-${index}`, data)]));
  for (const other of rest) t.deepEqual(other, first);
  t.deepEqual(revisions(first), [0x40, 0x2b, 0x2a, 0x10]);
  t.like(first[3], {
    date: "1999-05-12",
    cpus: [{ signature: 0x6f6, platforms: 0x21 }, { signature: 0x6f2 }],
  });
  t.deepEqual(
    revisions(readMicrocode([join(cwd, "form-0"), join(cwd, "form-1")], [0x652, 0x6f2])),
    [0x2b, 0x2a, 0x10],
  );
});

test("any flipped bit, and any cut within an update, is refused", (t) => {
  const two = Buffer.concat([update(0x652, 1, 1), update(0x6f6, 1, 2, [[0x6f2, 1]])]);
  const property = fc.property(fc.nat(two.length - 1), (at) => {
    t.throws(() => parseMicrocode(withFlippedByte(two, at), "f"), { instanceOf: UsageError });
    if (at % 2048 !== 0) t.throws(() => parseMicrocode(two.subarray(0, at), "f"), { instanceOf: UsageError });
  });
  fc.assert(property, { numRuns: 300, seed: 79, examples: [[28], [2048 + 28], [2048 + 32], [2048 + 1024]] });
});

test.serial(
  "the ROM loads the update for its CPU and platform before the stage, or says that none fits",
  async (t) => {
    const patched = (image, bytes) => withFlippedByte(image, Buffer.from(image).indexOf(bytes) + 100);
    const own = update(0x652, 1, 0x2a);
    for (const [bytes, revision, rules, spoil = (image) => image] of [
      [MIXED, 0x2a, []],
      [update(0x652, 0, 7), 7, []],
      [update(0x652, 2, 0x2b), 0, []],
      [own, 0, ["bad-microcode"], (image) => patched(image, own)],
    ]) {
      const image = await boardRom("p2b", { microcode: readMicrocode([file("loaded", bytes)]) });
      const { target, waitFor, findings } = await standIn(t, "p2b", spoil(image));
      await target.cpu.resume();
      await waitFor(revision ? /^POST 10/ : /^lbsh: no microcode update fits this CPU\r\nPOST 10/);
      await target.cpu.halt();
      const read = await runAll(target, [{ kind: "readMsr", index: 0x8b }]);
      t.deepEqual([read, findings.map(({ rule }) => rule)], [[[0, revision]], rules]);
    }
  },
);

test.serial("rom build, rom info and the library name the updates, and the ROM verifies", async (t) => {
  file("mixed.dat", asText(MIXED));
  file("tiny.ts", "post(1);");
  const wanted =
    /microcode revision 0x2b .*\nmicrocode revision 0x2a of 1999-05-12, for CPU 0x652 \(platforms 0x01\)\n/;
  const build = ["rom", "build", "--board", "p2b", "-o", "m.rom", "--microcode", "mixed.dat"];
  t.regex((await lbshOk([...build, "--microcode-for", "0x652"], { cwd })).stdout, wanted);
  t.regex((await lbshOk(["rom", "info", "m.rom"], { cwd })).stdout, wanted);
  await lbshOk(["rom", "verify", "m.rom", "--target", "qemu:p2b", "--strict"], { cwd });

  const options = {
    board: "p2b",
    output: join(cwd, "l.rom"),
    microcode: file("mixed.bin", MIXED),
    microcodeFor: 0x652,
  };
  t.deepEqual(revisions((await buildRom(options)).microcode), [0x2b, 0x2a]);
  t.true(readFileSync(options.output).equals(readFileSync(join(cwd, "m.rom"))));

  await buildRom({ ...options, script: join(cwd, "tiny.ts"), microcodeFor: undefined });
  await lbshOk(["rom", "verify", "l.rom", "--target", "qemu:p2b"], { cwd });
});

test.serial("a file that cannot be used is refused with its cure", async (t) => {
  const many = file(
    "many",
    Buffer.concat(Array.from({ length: 30 }, (_, index) => update(0x600 + index, 1, index))),
  );
  const build = { board: "p2b", output: join(cwd, "x.rom") };
  for (const [options, message] of [
    [{ microcode: file("empty", "") }, /holds no Intel microcode/],
    [{ microcode: file("short.dat", asText(MIXED).replace(/0x.*\n$/, "")) }, /update 5 of .* is cut short/],
    [{ microcode: many, microcodeFor: 0x652 }, /no microcode update for CPU 0x652/],
    [{ microcodeFor: 0x652 }, /no microcode to choose from/],
    [{ microcode: many, output: many }, /would destroy the microcode file/],
  ]) {
    await t.throwsAsync(buildRom({ ...build, ...options }), { instanceOf: UsageError, message });
  }
  const { code, stderr } = await lbsh(
    ["rom", "build", "--board", "p2b", "-o", "x.rom", "--microcode", many],
    { cwd },
  );
  t.is(code, 2);
  t.regex(stderr, /microcode does not fit the boot block by \d+ bytes: it has 30 updates.*--microcode-for/s);
});
