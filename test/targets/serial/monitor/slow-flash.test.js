import { crc32 } from "node:zlib";
import test from "ava";
import { runAll } from "#src/hardware/target/target.js";
import { delay, poll, read, write } from "../../../rigs/operations.js";
import { recordDramInit, timeOnBoard } from "../../../rigs/serial/dram-init.js";
import { monitorRom } from "../../../rigs/serial/real-monitor.js";
import { noise, SimulatedLine } from "../../../rigs/serial/simulated-line.js";
import { SERIALICE_COSTS, SimulatedSerialIce } from "../../../rigs/serial/simulated-serialice.js";
import { CPU_MHZ, FETCH_UNITS, SlowBoard } from "../../../rigs/serial/slow-board.js";
import { earlierMonitors, onSlowBoard, timeOfWait, todaysMonitor } from "../../../rigs/serial/slow-target.js";

const writes = (count) => Array.from({ length: count }, (_, index) => write("io", 8, 0x100 + index, index));
const endlessPoll = (microseconds, space = "io") => poll(space, 8, 0x64, 1, 1, microseconds);
const askedOf = (wait) => wait.microseconds ?? wait.timeout;

async function lastsAsAsked(t, slow, wait, { most = 2, ...options } = {}) {
  const ratio = (await timeOfWait(slow, wait, options)) / askedOf(wait);
  t.true(ratio >= 1 && ratio <= most, `a ${wait.kind} of ${askedOf(wait)} µs lasted ${ratio} times that`);
}

/** Each kind of work once, with no byte lost to the FIFO. */
async function doesItsWork(t, { line, target, machine }) {
  machine.log = [];
  await runAll(target, writes(40));
  await runAll(target, writes(10), { gapless: true });
  t.deepEqual(machine.log, [...writes(40), ...writes(10)]);
  const bytes = Buffer.from(Array.from({ length: 150 }, (_, index) => 0xf0 + (index % 16)));
  const range = { start: 0x1000, length: bytes.length };
  await target.writeMemory(range.start, bytes);
  t.deepEqual(await target.readMemory(range), bytes);
  t.is(await target.checksum(range), crc32(bytes));
  t.is(line.counts.overruns, 0);
}

for (const unit of FETCH_UNITS) {
  test(`fetching ${unit} bytes at a time, the monitor is cached, and short waits last as asked too`, async (t) => {
    const slow = await onSlowBoard(unit, { latencyMs: 16 });
    await doesItsWork(t, slow);
    await timeOfWait(slow, endlessPoll(40));
    for (const microseconds of [3, 33, 200, 20_000]) await lastsAsAsked(t, slow, delay(microseconds));
    for (const microseconds of [30, 1000, 20_000]) await lastsAsAsked(t, slow, endlessPoll(microseconds));
  });

  test(`fetching ${unit} bytes at a time and left uncached, it loses nothing, and waits as asked`, async (t) => {
    const slow = await onSlowBoard(unit, { uncached: true, latencyMs: unit === 8 ? 16 : 1 });
    await doesItsWork(t, slow);
    for (const microseconds of [500, 700, 5000, 450_000]) await lastsAsAsked(t, slow, delay(microseconds));
    for (const microseconds of [500, 2000, 450_000]) await lastsAsAsked(t, slow, endlessPoll(microseconds));
    await lastsAsAsked(t, slow, endlessPoll(2000, "pci"));
    await lastsAsAsked(t, slow, delay(3000), { gapless: true });
    await lastsAsAsked(t, slow, delay(1), { most: 1000 });
    t.is(slow.board.cost.mtrrs.size, 0);
  });
}

test("wherever the stage pushes the monitor's code, no wait is short", async (t) => {
  for (const shift of [5, 14, 23]) {
    const { rom } = await monitorRom({ stage: `.fill ${shift}, 1, 0x90` });
    for (const unit of [8, 32]) {
      const slow = await onSlowBoard(unit, { rom, uncached: true });
      for (const wait of [
        delay(600),
        delay(9000),
        endlessPoll(1000),
        endlessPoll(1000, "pci"),
        endlessPoll(60_000),
      ])
        await lastsAsAsked(t, slow, wait);
    }
  }
});

for (const [version, rom] of Object.entries(earlierMonitors())) {
  test(`a monitor of version ${version} that is already in flash is cached too, and works without`, async (t) => {
    for (const unit of FETCH_UNITS.slice(1)) {
      const cached = await onSlowBoard(unit, { rom });
      t.true((await cached.target.monitorSpeed()).access < 5);
      const uncached = await onSlowBoard(unit, { rom, hasMtrrs: false });
      await doesItsWork(t, uncached);
      await lastsAsAsked(t, uncached, delay(unit === 32 ? 400_000 : 20_000));
      await lastsAsAsked(t, uncached, endlessPoll(20_000), { most: 4.5 });
    }
  });
}

test("with both paying for their fetches, the DRAM init still beats SerialICE 4 times", async (t) => {
  const recording = await recordDramInit(["0=128M"]);
  const time = (board, awaitsEchoes) => timeOnBoard(recording, board, { latencyMs: 0, awaitsEchoes });
  const ours = await time(new SlowBoard(await todaysMonitor(), { unit: 32 }));
  t.true((await time(new SimulatedSerialIce(undefined, SERIALICE_COSTS[1]), true)) / ours >= 4);
});

test("the speed that is reported is the board's, cached and not", async (t) => {
  const speed = await (await onSlowBoard(16, { latencyMs: 16 })).target.monitorSpeed();
  const isNear = (measured, truth) => measured <= truth && measured > truth / 1.17;
  t.true(isNear(CPU_MHZ, speed.cpuMHz));
  t.true(isNear(speed.turn, 1.01));
  t.true(isNear(speed.uncached.turn, 17.01));
});

test("a host that stalls while it times the monitor makes no delay short", async (t) => {
  const { board, line } = await onSlowBoard(8, { uncached: true });
  const send = line.write.bind(line);
  for (let stalled = 8; stalled < 18; stalled++) {
    let [count, freeAt] = [0, 0];
    line.write = (bytes) => {
      freeAt = Math.max(freeAt + 1e-6, line.clock.now() + (count++ === stalled ? 18 : 0));
      line.clock.at(freeAt, () => send(bytes));
    };
    await lastsAsAsked(t, { board, target: await line.attach({ uncached: true }) }, delay(10_000));
  }
});

test("a slow monitor on a noisy line makes each access once", async (t) => {
  for (const uncached of [true, false]) {
    const { board, line, machine } = await onSlowBoard(32, { uncached: true });
    line.damage = noise(150, 5);
    const target = await line.attach({ uncached });
    machine.log = [];
    await runAll(target, writes(100));
    await runAll(target, writes(10), { gapless: true });
    t.deepEqual(machine.log, [...writes(100), ...writes(10)]);
    await lastsAsAsked(t, { board, target }, delay(200_000));
    t.true(line.counts.damaged > 3);
  }
});

test("a slow ROM that would boot is broken into, though it cannot keep up with the knocks", async (t) => {
  const { rom } = await monitorRom({ monitor: false, stage: "hlt" });
  for (const unit of [1, 32, 64]) {
    const board = new SlowBoard(rom, { unit });
    const line = new SimulatedLine(board, { latencyMs: 16 });
    await line.clock.sleep(200);
    line.clock.after(1000, () => board.pressReset());
    const target = await line.attach({ breakIn: true, uncached: true, signal: deadline(line, 2500) });
    await target.reset("hard", { signal: deadline(line, 500) });
    t.deepEqual(await runAll(target, [read("io", 8, 0x71)]), [[0]]);
  }
});

function deadline({ clock }, milliseconds) {
  const controller = new AbortController();
  clock.after(milliseconds, () => controller.abort());
  return controller.signal;
}
