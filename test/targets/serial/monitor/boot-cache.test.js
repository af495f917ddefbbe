import test from "ava";
import { readMtrrs } from "#src/hardware/inspect/mtrr.js";
import { runAll } from "#src/hardware/target/target.js";
import { delay, read, write } from "../../../rigs/operations.js";
import { monitorRom } from "../../../rigs/serial/real-monitor.js";
import { CODE_RAM } from "../../../rigs/serial/slow-board.js";
import { onSlowBoard, timeOfWait } from "../../../rigs/serial/slow-target.js";

const MiB = 2 ** 20;
const TOP = 0xffff0000;
const [UNCACHED, WRITE_PROTECT, WRITE_BACK] = [0, 5, 6];
const writeMsr = (index, lo, hi = 0) => ({ kind: "writeMsr", index, lo: lo >>> 0, hi });
const range = (number, start, length, type) => [
  writeMsr(0x200 + 2 * number, start | type),
  writeMsr(0x201 + 2 * number, -length | 0x800, 0xf),
];
const MTRRS_ON = writeMsr(0x2ff, 0x800);
const CACHE_RAM = [...range(0, 0, 128 * MiB, WRITE_BACK), MTRRS_ON];
const CACHE_FLASH = [...range(7, -MiB, MiB, WRITE_PROTECT), MTRRS_ON];
const UNCACHE_FLASH = writeMsr(0x20f, 0);
const CHORES = Array(40).fill(read("io", 8, 0x71));

const isCached = ({ cost }) => cost.isCacheable(TOP);
const setMtrrs = ({ cost }) => [...cost.mtrrs].filter(([, [lo, hi]]) => lo || hi).sort();

test("only the top of the flash is cached, and the user sees and leaves the MTRRs as they were", async (t) => {
  const { board, target } = await onSlowBoard(8);
  t.deepEqual([isCached(board), board.cost.isCacheable(TOP - 1)], [true, false]);
  await runAll(target, [read("mem", 32, 0x1d0), write("mem", 32, 0x4000000, 1)]);
  t.deepEqual(board.cachedAccesses, []);

  t.like(await readMtrrs(target), { enabled: false, variable: [] });
  t.false(isCached(board));
  await runAll(target, CHORES);
  t.true(isCached(board));
  await target.close();
  t.deepEqual(setMtrrs(board), []);
});

test("the flash is not cached where that would change what a script has set up", async (t) => {
  const setUps = {
    "a range that is not switched on yet": range(0, 0, 128 * MiB, WRITE_BACK),
    "cache-as-RAM": [...range(6, 0xfefc0000, 0x2000, WRITE_BACK), MTRRS_ON],
    "a range over the flash": [...range(1, 0xc0000000, 1024 * MiB, UNCACHED), MTRRS_ON],
    "range 7 in use": [...range(7, 0, 128 * MiB, WRITE_BACK), MTRRS_ON],
  };
  for (const [name, setUp] of Object.entries(setUps)) {
    const { board, target } = await onSlowBoard(1);
    await runAll(target, setUp);
    const before = setMtrrs(board);
    const writeMtrr = board.cost.writeMtrr;
    board.cost.writeMtrr = (...args) => t.fail(name) ?? writeMtrr(...args);
    await runAll(target, CHORES);
    await target.close();
    t.deepEqual(setMtrrs(board), before, name);
    t.is(before.length, setUp.length, name);
  }
});

test("a delay behind a write to the MTRRs goes by the new speed", async (t) => {
  const slow = await onSlowBoard(32);
  const ratio = async (before, options) =>
    (await timeOfWait(slow, delay(20_000), { before, ...options })) / 20_000;
  const isAsAsked = (times) => times >= 1 && times <= 2;
  t.true(isAsAsked(await ratio([delay(1000), ...CACHE_FLASH])));
  t.true(isAsAsked(await ratio([UNCACHE_FLASH])));
  // In one frame nothing can be measured, so the delay is made long enough for either speed.
  t.true(isAsAsked(await ratio(CACHE_FLASH.slice(1, 2), { gapless: true })));
  t.true((await ratio([UNCACHE_FLASH], { gapless: true })) > 30);
  t.is(slow.line.counts.overruns, 0);
});

test("a board whose stage had cached the flash is still reached when a script uncaches it", async (t) => {
  const { board, line, target: first } = await onSlowBoard(32);
  await runAll(first, [...CACHE_RAM, ...CACHE_FLASH]);
  const target = await line.attach();
  const time = await timeOfWait({ board, target }, delay(400_000), { before: [UNCACHE_FLASH] });
  t.true(time >= 400_000 && time <= 800_000);
  await target.readMemory({ start: 0, length: 4 });
  t.true(isCached(board));
});

test("the flash is uncached for a write to it, for called code, and for a write to any MSR", async (t) => {
  const { board, line, machine, target } = await onSlowBoard(8);
  const seen = [];
  board.onFlashWrite = () => seen.push(isCached(board));
  machine.before = ({ kind }) => kind === "writeMsr" && seen.push(isCached(board));
  // movb %al, 0xffff5555; ret
  const upload = (to) => to.writeMemory(CODE_RAM.start + 0x100, Buffer.from("a25555ffffc3", "hex"));
  const call = (to) => to.call(CODE_RAM.start + 0x100, { timeoutMs: 100 });
  for (const work of [
    () => runAll(target, [write("mem", 8, 0xffff5555, 0xaa)]),
    () => target.writeMemory(0xffff5555, Buffer.of(0xaa)),
    () => runAll(target, [writeMsr(0x11e, 1)]),
    () => call(target),
    // The first lbsh has been killed, and its range is still there.
    async () => call(await line.attach()),
  ]) {
    await upload(target);
    t.true(isCached(board));
    await work();
  }
  t.deepEqual(seen, Array(5).fill(false));
});

test("the stage starts with the MTRRs of a reset, and each kind of reset is followed", async (t) => {
  const { rom } = await monitorRom({ stage: "outb %al, $0x84" });
  const { board, line, machine, target } = await onSlowBoard(16, { rom });
  for (const kind of ["warm", "hard"]) {
    await target.reset(kind);
    t.is(isCached(board), kind === "warm");
    await runAll(target, [read("io", 8, 0x71)]);
    t.true(isCached(board));
  }
  await target.reset("warm");
  let atStage;
  machine.before = ({ address }) => {
    if (address === 0x84) atStage = setMtrrs(board);
  };
  await target.boot("stage");
  await line.clock.sleep(100);
  t.deepEqual(atStage, []);
  await runAll(target, [read("io", 8, 0x71)]);
  t.true(isCached(board));
});

test("ranges that a stage has set since a reset of the CPU stay switched on", async (t) => {
  const { board, target } = await onSlowBoard(8);
  await target.reset("warm");
  for (const { index, lo, hi } of CACHE_RAM) board.cost.writeMtrr(index, lo, hi);
  await runAll(target, CHORES);
  await target.close();
  t.deepEqual([board.cost.isCacheable(MiB), isCached(board)], [true, false]);
});

test("where CR0.CD keeps the cache from filling, the range is given back", async (t) => {
  const { board, line } = await onSlowBoard(8, { uncached: true });
  board.cost.cr0 |= 0x40000000;
  const target = await line.attach();
  t.deepEqual(setMtrrs(board), []);
  t.true((await timeOfWait({ board, target }, delay(5000))) < 10_000);
});

test("a board that freezes when its flash is cached gets the cure", async (t) => {
  const { board, line } = await onSlowBoard(8, { uncached: true });
  line.damage = (byte) => (isCached(board) ? [] : [byte]);
  const { message, cure, exitCode } = await t.throwsAsync(line.attach());
  t.regex(`${exitCode} ${message}: ${cure}`, /^3 .* as lbsh cached its flash.*--uncached/);
});
