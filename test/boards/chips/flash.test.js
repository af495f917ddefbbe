import test from "ava";
import { ChipBench, socketBench } from "../../rigs/flash.js";

const intel = (options, byte = 0xff) => new ChipBench("intel", Buffer.alloc(0x100000, byte), options);
const jedec = (byte = 0xff) => new ChipBench("jedec", Buffer.alloc(0x40000, byte));
const KEY = [0x5555, 0xaa, 0x2aaa, 0x55];

test("an Intel chip is busy for a time, gives its status until told, and only clears bits", (t) => {
  const chip = intel();
  chip.write(7, 0x40, 7, 0x0f);
  t.is(chip.read(7), 0);
  chip.write(0, 0xff);
  t.deepEqual(chip.rules, ["flash-busy"]);
  chip.now += 10;
  t.is(chip.read(7), 0x80);
  chip.write(7, 0x40, 7, 0xf1);
  chip.now += 10;
  chip.write(0, 0xff);
  t.is(chip.read(7), 0x01);
  t.deepEqual(chip.rules, ["flash-busy", "flash-not-erased"]);
});

test("an Intel chip's error bits name the fault, and stay until cleared", (t) => {
  for (const [options, writes, status] of [
    [{}, [0, 0x20, 0, 0xff], 0xb0],
    [{ isVppLow: true }, [0, 0x20, 0, 0xd0], 0xa8],
    [{ locked: [0] }, [5, 0x40, 5, 0], 0x92],
    [{ worn: [5] }, [5, 0x40, 5, 0], 0x90],
  ]) {
    const chip = intel(options, 0x5a);
    chip.write(...writes);
    chip.now += 1e6;
    chip.write(0, 0xff, 0, 0x70);
    t.is(chip.read(0), status);
    chip.write(0, 0x50);
    t.is(chip.read(0), 0x80);
    t.true(chip.flash.every((byte) => byte === 0x5a));
  }
});

test("a reset leaves a block partly erased, or a byte partly programmed", (t) => {
  const chip = intel({}, 0);
  chip.write(0x10000, 0x20, 0x1abcd, 0xd0);
  chip.now += 150_000;
  chip.chip.reset("hard");
  const block = chip.flash.subarray(0x10000, 0x20000);
  t.is(block.filter((byte) => byte === 0xff).length, 0x8000);
  t.true(block.some((byte) => byte !== 0 && byte !== 0xff));
  t.deepEqual([chip.read(0xffff), chip.read(0x20000)], [0, 0]);

  const blank = intel();
  blank.write(0, 0x40, 0, 0);
  blank.now += 3;
  blank.chip.reset("hard");
  t.is(blank.read(0), 0xf0);
});

test("a JEDEC chip wants its key, and toggles while it is busy", (t) => {
  const chip = jedec(0x77);
  chip.write(0, 0x40, 0, 0, 0x5555, 0xaa, 0x2aab, 0x55, 0x5555, 0xa0, 0, 0);
  t.is(chip.read(0), 0x77);
  t.deepEqual([...new Set(chip.rules)], ["flash-command"]);
  chip.write(...KEY, 0x5555, 0x90);
  t.deepEqual([chip.read(0), chip.read(1)], [0xbf, 0xb6]);
  chip.write(0, 0xf0, ...KEY, 0x5555, 0x80, ...KEY, 0x1234, 0x30);
  t.deepEqual([chip.read(0), chip.read(0)], [0x40, 0]);
  chip.now += 20_000;
  t.deepEqual(
    [0xfff, 0x1000, 0x1fff, 0x2000].map((at) => chip.read(at)),
    [0x77, 0xff, 0xff, 0x77],
  );
  chip.write(...KEY, 0x5555, 0xa0, 0x1000, 0x12);
  t.is(chip.read(0x1000) & 0x80, 0x80);
  chip.now += 20;
  t.is(chip.read(0x1000), 0x12);
});

test("code in the flash cannot command it", (t) => {
  for (const [codeAddress, rules] of [
    [0x200000, []],
    [0xffff1000, ["flash-fetch"]],
  ]) {
    const chip = Object.assign(intel(), { codeAddress });
    chip.write(0, 0x90);
    t.deepEqual(chip.rules, rules);
  }
});

const fitted = (name, options) => socketBench(name, Buffer.alloc(0x40000, 0x77), options);

test("a chip stays in its old mode for a time after it is told to enter or leave ID mode", (t) => {
  const chip = fitted("AT29C020");
  chip.write(...KEY, 0x5555, 0x90);
  t.is(chip.read(0), 0x77);
  chip.now += 10_000;
  t.is(chip.read(0), 0x1f);
  chip.write(...KEY, 0x5555, 0xf0);
  t.is(chip.read(0), 0x1f);
  t.deepEqual(chip.rules, ["flash-too-soon", "flash-too-soon"]);
  chip.codeAddress = 0xffff1000;
  chip.read(0);
  t.is(chip.rules.at(-1), "flash-fetch");
  chip.now += 10_000;
  t.is(chip.read(0), 0x77);
});

test("a page is written once its load pauses, and loses the bytes that were not loaded", (t) => {
  for (const [name, unloaded] of [
    ["W29C020", 0xff],
    ["AT29C020", 0x5a],
  ]) {
    const chip = fitted(name);
    chip.write(...KEY, 0x5555, 0xa0, 0x100, 0x88, 0x101, 0xff);
    t.is(chip.read(0x100), 0x77);
    chip.now += 201;
    t.deepEqual([chip.read(0x101), chip.read(0x101)], [0x40, 0]);
    chip.write(0x102, 0);
    t.deepEqual(chip.rules, ["flash-load-timeout"]);
    chip.now += 10_000;
    t.deepEqual(
      [0xff, 0x100, 0x101, 0x102, 0x200].map((at) => chip.read(at)),
      [0x77, 0x88, 0xff, unloaded, 0x77],
    );
    chip.write(...KEY, 0x5555, 0xa0, 0x100, 0, 0x200, 0);
    t.is(chip.rules.at(-1), "flash-page");
  }
});

test("a write with no key rewrites a page, unless a keyed one has switched protection on", (t) => {
  const chip = fitted("SST29EE020");
  const after = (...writes) => {
    chip.write(...writes);
    chip.now += 11_000;
    return chip.read(writes.at(-2));
  };
  t.is(after(0x55, 0x98), 0x98);
  t.is(after(...KEY, 0x5555, 0xa0, 0x1000, 1), 1);
  t.is(after(0x2000, 2), 0x77);
  t.deepEqual(chip.rules, ["flash-unkeyed", "flash-unkeyed"]);
  chip.write(...KEY, 0x5555, 0x80, ...KEY, 0x5555, 0x20);
  t.is(after(0x2000, 2), 2);
});

test("a locked part shows in ID mode, and keeps its contents", (t) => {
  const chip = fitted("M29F002T", { locked: [0x3c000] });
  chip.write(0x555, 0xaa, 0xaaa, 0x55, 0x555, 0x90);
  t.deepEqual([chip.read(0x3a002) & 1, chip.read(0x3c002) & 1], [0, 1]);
  chip.write(0, 0xf0, ...KEY, 0x5555, 0x80, ...KEY, 0x3c000, 0x30, ...KEY, 0x5555, 0xa0, 0x3c000, 0);
  chip.now += 2e6;
  t.is(chip.read(0x3c000), 0x77);
});
