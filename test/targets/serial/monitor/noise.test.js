import test from "ava";
import fc from "fast-check";
import { runStepwise } from "#src/hardware/target/stepwise.js";
import { runAll } from "#src/hardware/target/target.js";
import { END } from "#src/targets/serial/monitor/frames.js";
import { delay, modify, poll, read, write } from "../../../rigs/operations.js";
import { RealMonitor } from "../../../rigs/serial/real-monitor.js";
import { FAULTS, noise, seededRandom } from "../../../rigs/serial/simulated-line.js";
import { SimulatedMachine } from "../../../rigs/serial/simulated-machine.js";
import { onSimulatedLine } from "../../../rigs/serial/simulated-target.js";

/** QEMU's host bridge stores whatever is written to these eight bytes. */
const SCRATCH = 0x60;

test("100,000 accesses with one byte in 500 damaged are each made once, by QEMU's count", async (t) => {
  const monitor = await RealMonitor.start({ trace: ["pci_cfg_*"] });
  t.teardown(() => monitor.close());
  const traced = [];
  const ended = new Promise((resolve) =>
    monitor.qemu.onLog((line) => {
      const [, kind, offset, value] = /pci_cfg_(\w+) .* @(\S+) (?:->|<-) (\S+)/.exec(line);
      if (Number(offset) === 0) resolve();
      else traced.push(`${kind} ${Number(offset)} ${Number(value)}`);
    }),
  );
  const { line, target } = await onSimulatedLine(monitor, { latencyMs: 2 });
  await runAll(target, [write("pci", 32, SCRATCH, 0), write("pci", 32, SCRATCH + 4, 0)]);
  const expected = [`write ${SCRATCH} 0`, `write ${SCRATCH + 4} 0`];
  line.damage = noise(500, 1);

  const random = seededRandom(2);
  const stored = Buffer.alloc(8);
  let wrongValues = 0;
  while (expected.length < 100_000) {
    const [operations, results] = [[], []];
    for (let left = 1 + random(200); left > 0; left--) {
      const size = 2 ** random(3);
      const offset = size * random(8 / size);
      const place = ["pci", 8 * size, SCRATCH + offset];
      const [old, choice] = [stored.readUIntLE(offset, size), random(8)];
      const [keep, value] = [choice === 0 ? random(256 ** size) : 0, random(256 ** size)];
      const [reads, writes] = [choice < 3, choice === 0 || choice >= 3];
      const next = ((old & keep) | value) >>> 0;
      operations.push(
        writes ? (reads ? modify(...place, keep, value) : write(...place, value)) : read(...place),
      );
      results.push(reads ? [old] : []);
      if (reads) expected.push(`read ${place[2]} ${old}`);
      if (writes) expected.push(`write ${place[2]} ${next}`);
      if (writes) stored.writeUIntLE(next, offset, size);
    }
    if (JSON.stringify(await runAll(target, operations)) !== JSON.stringify(results)) wrongValues++;
  }
  await runAll(target, [read("pci", 8, 0)]);
  await ended;

  t.log(line.counts);
  t.true(line.counts.damaged > 1000);
  t.is(line.counts.overruns, 0);
  t.is(wrongValues, 0);
  t.is(traced.length, expected.length);
  t.is(
    traced.findIndex((access, index) => access !== expected[index]),
    -1,
  );
});

const MIXED = [
  ...Array.from({ length: 12 }, (_, index) => write("io", 16, 0x100 + 2 * index, 0xf8f0 + index)),
  read("io", 32, 0x110),
  modify("io", 8, 0x100, 0x0f, 0x50),
  delay(500),
  read("mem", 32, 0x12345678),
  write("pci", 8, 0x76, 1),
  poll("io", 8, 0x100, 0xff, 0, 3),
  write("io", 8, 0x80, 0xee),
];

for (const [name, fault] of Object.entries(FAULTS)) {
  test(`a byte may ${name} at any offset, either way, with no stray, doubled or missing access`, async (t) => {
    const clean = await onSimulatedLine();
    const before = clean.line.counts.toBoard + clean.line.counts.toHost;
    const { results } = await clean.target.run(MIXED);
    t.is(results.length, MIXED.length - 2);
    for (let offset = 0; offset < clean.line.counts.toBoard + clean.line.counts.toHost - before; offset++) {
      const { line, target, machine, seen } = await onSimulatedLine();
      let index = 0;
      line.damage = (byte) => (index++ === offset ? fault(byte, seededRandom(offset * 7919)) : [byte]);
      t.like(
        await target.run(MIXED),
        { results, failure: { kind: "timeout", last: 0x50 } },
        `offset ${offset}`,
      );
      t.deepEqual(machine.log, clean.machine.log, `offset ${offset}`);
      t.is(line.counts.overruns, 0);
      t.true(seen.length <= 1, "a damaged reply is not shown as console text");
    }
  });
}

test("wiring that now and then clears bit 7 never gives a wrong value", async (t) => {
  const { line, target, machine } = await onSimulatedLine();
  line.damage = noise(60, 3, [(byte) => [byte & 0x7f]]);
  const values = Array.from({ length: 500 }, (_, index) => (0x80808080 + index * 0x01010101) >>> 0);
  const results = await runAll(
    target,
    values.flatMap((value) => [write("mem", 32, 0, value), read("mem", 32, 0)]),
  );
  t.deepEqual(results.flat(), values);
  t.is(machine.log.length, 1000);
  t.true(line.counts.damaged > 50);
});

test("blocks cross a noisy line whole, and no byte is written twice", async (t) => {
  const { line, target, machine } = await onSimulatedLine(undefined, { latencyMs: 16 });
  line.damage = noise(300, 4);
  const bytes = Buffer.from(Array.from({ length: 6000 }, (_, index) => (index * 251) >> 2));
  await target.writeMemory(0x1003, bytes);
  t.is(machine.log.length, bytes.length);
  t.deepEqual(await target.readMemory({ start: 0x1003, length: bytes.length }), bytes);
  t.is(line.counts.overruns, 0);
});

test("a block that loses its START, or gains an END, is neither shown as text nor talked over", async (t) => {
  for (const [offset, arrives] of [
    [0, []],
    [100, [END]],
  ]) {
    const { line, target, seen } = await onSimulatedLine();
    let index = 0;
    line.damage = (byte, direction) => (direction === "toHost" && index++ === offset ? arrives : [byte]);
    t.deepEqual(await target.readMemory({ start: 0, length: 4096 }), Buffer.alloc(4096));
    t.deepEqual([line.counts.overruns, seen.length], [0, 0]);
  }
});

test("a line that carries questions but no frame is called too noisy", async (t) => {
  const { line, target, machine } = await onSimulatedLine();
  line.damage = (byte, direction) => [direction === "toBoard" && byte === 0x55 ? 0x54 : byte];
  const { failure } = await target.run([write("io", 16, 0x80, 0x5555)]);
  t.regex(failure.error.message, /too noisy/);
  t.is(failure.error.exitCode, 3);
  t.deepEqual(machine.log, []);
});

test("any batch, on any line, does just what it does one access at a time", async (t) => {
  const place = fc.tuple(
    fc.constantFrom("io", "mem", "pci"),
    fc.constantFrom(8, 16, 32),
    fc.constantFrom(0x10, 0x14, 0xf8, 0x1f8, 0xfa00),
  );
  const byte = fc.constantFrom(0, 1, 0xf8, 0xf9, 0xff);
  const operation = fc.oneof(
    place.map((at) => read(...at)),
    { weight: 3, arbitrary: fc.tuple(place, byte).map(([at, value]) => write(...at, value)) },
    fc.tuple(place, byte, byte).map(([at, keep, set]) => modify(...at, keep, set)),
    fc
      .tuple(place, byte, fc.constantFrom(0, 20, 150_000, 600_000))
      .map(([at, value, limit]) => poll(...at, 0xff, value, limit, false)),
    fc.constantFrom(0, 1, 32, 33, 5000, 900_000).map(delay),
    fc.constant({ kind: "cpuid", leaf: 1, subleaf: 2 }),
  );
  const batches = fc.array(fc.array(operation, { maxLength: 40, size: "max" }), {
    minLength: 3,
    maxLength: 3,
  });
  const property = fc.asyncProperty(
    batches,
    fc.nat(),
    fc.constantFrom(0, 16),
    async (list, seed, latencyMs) => {
      const { line, target, machine } = await onSimulatedLine(undefined, { latencyMs });
      line.damage = noise(120, seed);
      const plain = new SimulatedMachine();
      const perform = ({ kind, space, width, address, value }) => {
        if (kind === "write") plain.write(space, width, address, value);
        return kind === "read"
          ? [plain.read(space, width, address)]
          : kind === "cpuid"
            ? plain.cpuid(1, 2)
            : [];
      };
      const essence = ({ results, failure }) => [results, failure?.kind, failure?.last];
      for (const batch of list)
        t.deepEqual(essence(await target.run(batch)), essence(await runStepwise(perform, batch)));
      t.deepEqual(machine.log, plain.log);
      t.is(line.counts.overruns, 0);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
