import test from "ava";
import { runAll } from "#src/hardware/target/target.js";
import { encodeFrame, SEQUENCES, START } from "#src/targets/serial/monitor/frames.js";
import { delay, modify, poll, read, write } from "../../../rigs/operations.js";
import { recordDramInit, timeOnLine } from "../../../rigs/serial/dram-init.js";
import { SimulatedLine } from "../../../rigs/serial/simulated-line.js";
import { SimulatedMonitor } from "../../../rigs/serial/simulated-monitor.js";
import { onSimulatedLine } from "../../../rigs/serial/simulated-target.js";

const writes = (count) =>
  Array.from({ length: count }, (_, index) => write("io", 8, 0x100 + index, index & 0x7f));
const named = (seen, name) => seen.filter(([each]) => each === name).map(([, value]) => value);

function abortAfter({ clock }, milliseconds) {
  const controller = new AbortController();
  clock.after(milliseconds, () => controller.abort());
  return controller.signal;
}

test("in line time, the DRAM init beats SerialICE 4 times with no latency and 50 times with 16 ms", async (t) => {
  const recording = await recordDramInit(["0=128M", "2=128M"]);
  for (const [latencyMs, times] of [
    [0, 4],
    [16, 50],
  ]) {
    const ratio =
      (await timeOnLine(recording, "echoPerByte", latencyMs)) /
      (await timeOnLine(recording, "monitor", latencyMs));
    t.true(ratio >= times, `${ratio} times at ${latencyMs} ms`);
  }
});

test("with 16 ms of latency, writes are streamed, blocks fill the line, and the wait is reported", async (t) => {
  const { line, target, seen } = await onSimulatedLine(undefined, { latencyMs: 16 });
  t.regex(named(seen, "notice")[0], /waits about 16 ms/);
  const before = line.counts.toBoard;
  const streaming = await line.clock.time(() => runAll(target, writes(1000)));
  t.true(streaming < 1.1 * (line.counts.toBoard - before) * line.byteMs);
  const reading = await line.clock.time(() => target.readMemory({ start: 0, length: 16384 }));
  t.true((16384 * line.byteMs) / reading >= 0.9);
  t.deepEqual((await onSimulatedLine()).seen, []);
});

test("a reply with another frame's sequence number is not taken for the answer", async (t) => {
  const { line, target } = await onSimulatedLine();
  const [[value]] = await runAll(target, [read("io", 8, 0x71)]);
  const send = line.write.bind(line);
  line.write = (bytes) => {
    line.write = send;
    const earlier = (bytes[0] + SEQUENCES - 1) % SEQUENCES;
    line.boardDoes([START, ...encodeFrame(earlier, [value ^ 0xff])]);
    send(bytes);
  };
  t.deepEqual(await runAll(target, [read("io", 8, 0x71)]), [[value]]);
});

test("deadlines follow a slow line, so that it is not questioned", async (t) => {
  const { line, target } = await onSimulatedLine(undefined, { latencyMs: 700, baud: 9600 });
  const before = line.counts.toBoard;
  for (let round = 0; round < 10; round++) await runAll(target, [read("io", 8, 0x71)]);
  t.true(line.counts.toBoard - before < 10 * 9);
});

test("the FIFO never overruns while the board delays, polls or answers at length", async (t) => {
  for (const latencyMs of [0, 16]) {
    const { line, target, machine } = await onSimulatedLine(undefined, { latencyMs });
    const slow = [1, 30, 200, 1400, 20_000, 3_000_000].map(delay);
    slow.push(
      { kind: "cpuid", leaf: 1, subleaf: 0 },
      { kind: "pciFind", id: 1 },
      poll("io", 8, 0x64, 1, 0, 9000),
    );
    await runAll(
      target,
      slow.flatMap((operation) => [operation, ...writes(40)]),
    );
    t.is(machine.log.filter(({ kind }) => kind === "write").length, 40 * slow.length);
    await target.run([poll("io", 8, 0x64, 1, 1, 90_000), ...writes(40)]);
    t.is(line.counts.overruns, 0);
  }
});

test("a board too slow for the line is sent less at a time", async (t) => {
  const { line, target, machine } = await onSimulatedLine(undefined, { boardByteMs: 0.5 });
  await runAll(target, writes(300));
  await target.writeMemory(0, Buffer.alloc(500, 1));
  t.is(machine.log.length, 800);
  t.true(line.counts.overruns > 0);
});

test("a long poll goes on from the host, and Ctrl-C stops it", async (t) => {
  const { line, target, machine } = await onSimulatedLine();
  line.clock.after(700, () => machine.write("io", 8, 0x64, 3));
  t.deepEqual(await runAll(target, [poll("io", 8, 0x64, 1, 1, 5_000_000), read("io", 8, 0x64)]), [[3], [3]]);

  const start = line.clock.now();
  const endless = [poll("io", 8, 0x64, 4, 4, 4_000_000_000), write("io", 8, 0x80, 1)];
  t.like(await target.run(endless, { signal: abortAfter(line, 50) }), { failure: { kind: "interrupted" } });
  t.like(await target.run([delay(4_000_000_000)], { signal: abortAfter(line, 50) }), {
    failure: { kind: "interrupted" },
  });
  t.true(line.clock.now() - start < 1000);
  t.is(line.counts.overruns, 0);
  t.deepEqual(await runAll(target, [read("io", 8, 0x80)]), [[0]]);
});

test("the write that froze the board is named, whichever of a batch it was", async (t) => {
  for (const culprit of [0, 3, 7, 8, 20, 29]) {
    const { target, machine } = await onSimulatedLine();
    machine.before = ({ address }) => {
      if (address === 0x100 + culprit) throw "freeze";
    };
    const { results, failure } = await target.run(writes(30));
    t.is(results.length, culprit);
    t.like(failure, { kind: "unknown", error: { exitCode: 3 } });
    t.regex(
      failure.error.message,
      RegExp(`during io.write8\\(0x${(0x100 + culprit).toString(16)},.*outcome is unknown`),
    );
    t.regex((await target.run(writes(1))).failure.error.message, /not waiting in its monitor/);
  }
});

test("an adapter that is unplugged ends the run, with or without a word", async (t) => {
  for (const unplug of [(line) => line.unplug(), (line) => (line.damage = () => [])]) {
    const { line, target, machine } = await onSimulatedLine();
    line.clock.after(20, () => unplug(line));
    const { results, failure } = await target.run(writes(500));
    t.like(failure, { kind: "unknown", error: { exitCode: 3 } });
    t.true(results.length > 0 && results.length <= machine.log.length);
    t.true(line.clock.now() < 15_000);
  }
});

test("a reset is noticed, and nothing runs until the user has been told", async (t) => {
  for (const greetingArrives of [true, false]) {
    const { line, target, board, machine, seen } = await onSimulatedLine();
    const greeting = board.restart();
    if (greetingArrives) line.boardDoes(greeting);
    await line.clock.sleep(100);
    t.regex((await target.run(writes(3))).failure.error.message, /board (has )?reset/);
    t.deepEqual(machine.log, []);
    t.deepEqual(named(seen, "reset"), ["hard"]);
    t.is((await runAll(target, writes(3))).length, 3);
  }
});

test("`reset` holds a ROM that would boot, even if its frame is damaged first", async (t) => {
  const { line, target, machine, board, seen } = await onSimulatedLine(undefined, { latencyMs: 16 });
  let hits = 0;
  line.damage = (byte, direction) => (direction === "toBoard" && byte === 0x0e && hits++ === 0 ? [] : [byte]);
  await target.reset("cold");
  t.deepEqual(
    machine.log.map(({ address, value }) => [address, value]),
    [
      [0xcf9, 0x0a],
      [0xcf9, 0x0e],
    ],
  );
  t.is(hits, 2);
  t.is(board.state, "monitor");
  t.regex(named(seen, "notice").at(-1), /cuts the power only where/);
  t.deepEqual(named(seen, "reset"), []);
  await runAll(target, writes(1));

  machine.write = () => {};
  await t.throwsAsync(target.reset("warm"), { message: /did not reset/ });
});

test("a hung board is broken into after its reset button, on attaching and by `reset`", async (t) => {
  for (let pressAt = 3000; pressAt < 3120; pressAt += 23.7) {
    const board = new SimulatedMonitor();
    board.state = "away";
    const line = new SimulatedLine(board, { latencyMs: 16, baud: 115200 });
    const press = () => line.clock.after(pressAt, () => board.pressReset(line.clock.now()));
    const notices = [];
    press();
    const target = await line.attach({ breakIn: true, notify: (text) => notices.push(text) });
    t.regex(notices[0], /press the board's reset button/);
    await target.boot("stage");
    t.is(board.state, "away");
    press();
    await target.reset("hard");
    t.is((await runAll(target, writes(2))).length, 2);
  }
});

test("a timed block is one frame, or is refused before any access", async (t) => {
  const { line, target, machine } = await onSimulatedLine(undefined, { latencyMs: 16 });
  const block = [
    modify("pci", 8, 0x76, 0x1f, 0x20),
    delay(200),
    read("mem", 32, 0x1d0),
    poll("io", 8, 0x61, 1, 0, 500),
    ...writes(4),
  ];
  const times = new Set();
  machine.before = () => times.add(line.clock.now());
  await runAll(target, block, { gapless: true });
  t.is(times.size, 1);

  machine.log = [];
  await t.throwsAsync(target.run(writes(12), { gapless: true }), {
    message: /of its 12 operations only the first 10 fit/,
  });
  await t.throwsAsync(target.run([poll("io", 8, 0, 1, 1, 2e7)], { gapless: true }), {
    message: /polls by itself for at most/,
  });
  t.deepEqual(machine.log, []);
});

test("bytes outside frames are console text and POST codes", async (t) => {
  const { line, target, seen } = await onSimulatedLine();
  line.boardDoes([...Buffer.from("POST 3a\r\nno POST 3b\r\nPOSTal é\r\n")]);
  await runAll(target, writes(20));
  t.deepEqual(named(seen, "post"), [0x3a]);
  t.is(named(seen, "console").join(""), "no POST 3b\r\nPOSTal é\r\n");
});

test("each kind of board that is not in a monitor gets its own message", async (t) => {
  const newer = new SimulatedMonitor();
  newer.version = 3;
  const boards = [
    [/is silent/, { receive: () => [] }],
    [/only echoes/, { receive: (byte) => [byte] }],
    [/wrong baud rate/, { receive: (byte) => [byte | 0x80, 0xfa, 0xe0] }],
    [/console says "login:"/, { receive: () => [...Buffer.from("\r\nlogin:")] }],
    [/protocol version 3/, newer],
  ];
  for (const [message, board] of boards) {
    t.is((await t.throwsAsync(new SimulatedLine(board).attach(), { message })).exitCode, 3);
  }

  const monitor = new SimulatedMonitor();
  let baud = 115200;
  const line = new SimulatedLine({ receive: (byte) => (baud === 38400 ? monitor.receive(byte) : []) });
  line.setBaud = async (rate) => (baud = rate);
  await t.throwsAsync(line.attach(), { message: /wrong baud rate.*answers at 38400, not 115200/ });
});
