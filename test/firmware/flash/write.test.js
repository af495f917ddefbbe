import { crc32 } from "node:zlib";
import test from "ava";
import fc from "fast-check";
import { hashOf } from "#src/firmware/flash/hash.js";
import { identify } from "#src/firmware/flash/identify.js";
import { cfiPart, sizeOf } from "#src/firmware/flash/parts.js";
import { applySteps } from "#src/firmware/image/flash-steps.js";
import { bytesOf, readRom } from "#src/firmware/image/layout.js";
import { readSlot } from "#src/firmware/image/slot.js";
import { newestRecord, planRecordIn, readParameters } from "#src/firmware/params/log.js";
import { ChipBench } from "../../rigs/flash.js";
import { noise, tinyKernel } from "../../rigs/linux/tiny-kernel.js";
import { afterPowerCut, boardRom, withFlippedByte, withParameters } from "../../rigs/roms.js";

const kernel = (version) => tinyKernel({ version, padding: 300 });
const rom = (version, options) => boardRom("l440gx", { kernel: kernel(version), ...options });
const names = (phases) => phases.map(({ name }) => name);
const stepsOf = (phases) => phases.flatMap(({ steps }) => steps);
const parametersOf = (image) => readParameters(readRom(image)).parameters;

test("only what differs is written, with no erase where bits only clear", async (t) => {
  const old = await rom("1");
  t.deepEqual(await new ChipBench("intel", old).update(old), []);
  t.deepEqual(names(await new ChipBench("intel", old).update(await rom("2"))), ["normal"]);
  const steps = stepsOf(await new ChipBench("intel", old).update(withFlippedByte(old, 0x50000)));
  t.deepEqual(steps, [{ kind: "program", offset: 0x50000, bytes: Buffer.of(0xef) }]);
});

test("uneven blocks are erased one by one", async (t) => {
  const uneven = {
    id: [0x89, 0xd2],
    blocks: [
      [15, 0x10000],
      [8, 0x2000],
    ],
  };
  const old = Buffer.concat([Buffer.alloc(0xfc000, 0xff), noise(0x4000)]);
  const wanted = Buffer.from(old).fill(0xff, 0xfd000, 0xfd010);
  const bench = new ChipBench("intel", old, uneven);
  t.deepEqual(stepsOf(await bench.update(wanted))[0], { kind: "erase", offset: 0xfc000, size: 0x2000 });
  t.true(bench.flash.equals(wanted));
});

test("a chip of the other command set is found, and an unknown one is used only when told", async (t) => {
  const bench = new ChipBench("jedec", noise(0x40000));
  t.like(await identify(bench.programmer, { ...bench.stated, commandSet: "intel" }), {
    name: "SST 39SF020A",
  });
  const { programmer, stated } = new ChipBench("intel", noise(0x100000), { id: [0x12, 0x34] });
  await t.throwsAsync(identify(programmer, stated), { message: /the ID 12 34, which lbsh does not know/ });
  t.like(await identify(programmer, stated, true), {
    name: "stated part",
    foundBy: "the board's definition",
  });
  t.like(await identify(programmer, { ...stated, id: [0x12, 0x34] }), { name: "stated part", foundBy: "ID" });
});

test("a chip's failures are named, and end the update before the other kernel is given up", async (t) => {
  const [old, wanted] = [
    await rom("1", { recoveryKernel: kernel("2") }),
    await rom("3", { recoveryKernel: kernel("4") }),
  ];
  for (const [options, message] of [
    [{ isVppLow: true }, /cannot erase the flash at 0xfff00000: its programming voltage is low/],
    [{ locked: [0] }, /the block is locked/],
    [{ worn: [2] }, /cannot program the flash at 0xfff00002: the chip reports a failure/],
    [{ blocks: [[0x1000, 0x100]] }, /does not verify/],
  ]) {
    const bench = new ChipBench("intel", old, options);
    await t.throwsAsync(bench.update(wanted), { message });
    t.true(bench.flash.subarray(0x10000).equals(old.subarray(0x10000)));
    t.is(bench.read(0xfffff), old.at(-1));
  }
  const worn = new ChipBench("jedec", await boardRom("p2b"), { worn: [2] });
  await t.throwsAsync(worn.update(await boardRom("p2b", { kernel: kernel("1") })), {
    message: /at 0xfffc0002: the chip did not finish/,
  });
});

test("a damaged slot is rewritten before the good one", async (t) => {
  const [old, wanted] = [
    await rom("1", { recoveryKernel: kernel("2") }),
    await rom("3", { recoveryKernel: kernel("4") }),
  ];
  const { slots } = readRom(old).layout;
  for (const image of slots.map(({ offset }) => withFlippedByte(old, offset + 300))) {
    const steps = stepsOf(await new ChipBench("intel", image).update(wanted));
    for (const index of steps.keys()) {
      const cut = afterPowerCut(image, steps, index, 0.5);
      t.true(slots.some((slot) => readSlot(bytesOf(cut, slot)).state === "ok"));
    }
  }
});

test("an interruption is heeded between jobs, but not within the boot block", async (t) => {
  const [old, wanted] = [await rom("1"), await rom("2", { monitor: true })];
  const abortWhen = (text) => {
    const controller = new AbortController();
    return { signal: controller.signal, progress: (_, doing) => doing === text && controller.abort() };
  };
  const bench = new ChipBench("intel", old);
  await t.throwsAsync(bench.update(wanted, abortWhen("erasing normal")), { name: "InterruptedError" });
  t.true(bench.flash.subarray(0x10000).equals(old.subarray(0x10000)));
  t.deepEqual(names(await bench.update(wanted, abortWhen("erasing boot"))), ["normal", "boot"]);
  t.true(bench.flash.equals(wanted));
});

for (const [board, commandSet] of [
  ["l440gx", "intel"],
  ["p2b", "jedec"],
]) {
  test(`${board}: parameters set on the board are kept or replaced whole, wherever the update is cut`, async (t) => {
    const built = (version, cmdline) => boardRom(board, { kernel: kernel(version), cmdline });
    const [old, wanted] = [await built("1", "old"), await built("2", "new")];
    const own = withParameters(old, { hold: true });
    const flash = readRom(own);
    const { parameters, sequence } = newestRecord(flash);
    const inSecondBank = applySteps(
      own,
      planRecordIn(flash, flash.layout.banks[1], { ...parameters, wait: 7 }, sequence + 1),
    );
    for (const [image, takesImageParameters, keeps] of [
      [old, false, false],
      [own, false, true],
      [own, true, false],
      [inSecondBank, false, true],
      [inSecondBank, true, false],
    ]) {
      const bench = new ChipBench(commandSet, image);
      const steps = stepsOf(await bench.update(wanted, { takesImageParameters }));
      const [before, after] = [image, keeps ? image : wanted].map(parametersOf);
      t.deepEqual(parametersOf(bench.flash), after);
      t.is(bench.flash.equals(wanted), !keeps);
      for (const index of steps.keys()) {
        const found = JSON.stringify(parametersOf(afterPowerCut(image, steps, index, 0.5)));
        t.true([before, after].map((each) => JSON.stringify(each)).includes(found), found);
      }
    }
  });
}

test("the board's hash tells apart pieces that a CRC cannot", (t) => {
  const sealed = (seed) => {
    const piece = Buffer.concat([noise(72, seed)], 1024);
    piece.writeUInt32LE(crc32(piece.subarray(0, 72)), 72);
    return piece;
  };
  t.is(crc32(sealed(1)), crc32(sealed(2)));
  t.not(hashOf(sealed(1)), hashOf(sealed(2)));
});

test("a CFI table is used only if its blocks add up", (t) => {
  const table = Buffer.alloc(0x50);
  table.write("QRY\x03", 0x10);
  table[0x27] = 20;
  table.set([2, 14, 0, 0, 1, 7, 0, 32, 0], 0x2c);
  t.deepEqual(cfiPart(table).runs, [
    [15, 0x10000],
    [8, 0x2000],
  ]);
  const damage = fc.array(fc.tuple(fc.integer({ min: 0x10, max: 0x38 }), fc.nat(255)), { maxLength: 3 });
  const holds = (changes) => {
    const damaged = Buffer.from(table);
    for (const [at, byte] of changes) damaged[at] = byte;
    const part = cfiPart(damaged);
    return !part || sizeOf(part) === 2 ** damaged[0x27];
  };
  fc.assert(fc.property(damage, holds), { seed: 1, numRuns: 2000 });
});
