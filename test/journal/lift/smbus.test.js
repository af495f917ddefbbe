import test from "ava";
import fc from "fast-check";
import { decodeOperation } from "#src/journal/store/operation-text.js";
import { readJournal } from "#src/journal/store/reader.js";
import { journalOf, lifted, scriptOf } from "../../rigs/lifting.js";
import { accessesOfStage, plainMachine, plainSession } from "../../rigs/machines/plain-machine.js";

/** A machine with a host that is busy at the second look. `transfers` is what went over its bus. */
function machineWithHost(base, devices) {
  const registers = new Uint8Array(16);
  const plain = plainMachine();
  let [looks, outcome] = [0, 0];
  const start = (protocol) => {
    const [, , , command, address] = registers;
    const [device, bytes] = [devices[address >> 1], Math.max(0, protocol - 1)];
    const sent = address & 1 ? [] : [...registers.slice(5, 5 + bytes)];
    machine.transfers.push([address, protocol, protocol > 1 && command, ...sent].join());
    if (device && address & 1) registers.set(device.slice(command, command + bytes), 5);
    [looks, outcome] = [3, device ? 0x02 : 0x04];
  };
  const machine = plainMachine({
    transfers: [],
    perform(operation) {
      const register = operation.space === "io" ? operation.address - base : -1;
      const result = plain.perform(operation);
      machine.log = plain.log;
      if (register < 0 || register > 15) return result;
      if (operation.kind === "write") {
        registers[register] = register === 0 ? registers[0] & ~operation.value : operation.value;
        if (register === 2 && operation.value & 0x40) start((operation.value >> 2) & 7);
        return [];
      }
      if (register !== 0 || looks === 0) return [registers[register]];
      if (--looks === 0) registers[0] |= outcome;
      return [registers[0] | (looks === 1 ? 1 : 0)];
    },
  });
  return machine;
}

const PLAIN = { base: 0x500, clears: "before", order: [4, 3] };

/** The log of a driver with these habits. */
function logOf(machine, { base, clears, order, waitsForIdle, pauses, alwaysFetches, wipes, aimsOnce }, jobs) {
  const texts = [];
  const make = (text) => {
    const result = machine.perform(decodeOperation(text));
    texts.push([text, ...result].join(" = "));
    if (pauses) texts.push("io.write8 0xed 0");
    return result[0];
  };
  const get = (register) => make(`io.read8 ${base + register}`);
  const put = (register, value) => make(`io.write8 ${base + register} ${value}`);
  let lastAddress;
  for (const { device, offset, protocol = 2, written, after } of jobs) {
    const address = (device << 1) | (written === undefined ? 1 : 0);
    if (clears !== "after") put(0, 0xff);
    if (waitsForIdle) get(0);
    for (const register of order)
      if (register === 3 || !aimsOnce || address !== lastAddress)
        put(register, register === 3 ? offset : address);
    lastAddress = address;
    if (written !== undefined) for (let at = 1; at < protocol; at++) put(4 + at, written + at);
    put(2, 0x40 | (protocol << 2));
    let status = 0;
    while (!(status & 0x1e)) status = get(0);
    if (written === undefined && (status === 2 || alwaysFetches))
      for (let at = 1; at < protocol; at++) get(4 + at);
    if (wipes) put(5, 0xff);
    if (clears !== "before") put(0, 0xff);
    if (after) make(after);
  }
  return texts;
}

const SPD = [0x80, 8, 4, 0x0c, 0x0a, 1, 0x40, 0, 1, 0x75, 0x54, 0, 0x80, 8, 0, 1, 0x8f, 4];
const DEVICES = { 80: SPD, 82: SPD, 45: SPD };
const liftedJobs = (jobs, habits = PLAIN) =>
  lifted(logOf(machineWithHost(habits.base, DEVICES), habits, jobs));

test("an SPD byte is a check, even where firmware then writes the data register", async (t) => {
  const jobs = [2, 3].map((offset) => ({ device: 0x50, offset }));
  t.deepEqual(await liftedJobs([...jobs, { device: 0x51, offset: 2 }], { ...PLAIN, wipes: true }), [
    "expect(smbusRead(0x50, 0x02) === 0x04); // SPD memory type",
    "expect(smbusRead(0x50, 0x03) === 0x0c); // SPD row address bits",
    "expect(!smbusProbe(0x51, 0x02)); // empty slot",
  ]);
});

test("a whole SPD is a table, and a sensor is no check", async (t) => {
  const jobs = Array.from({ length: 10 }, (_, offset) => ({ device: 0x50, offset }));
  t.deepEqual(await liftedJobs([...jobs, { device: 0x2d, offset: 1, protocol: 3 }]), [
    "for (const [i, value] of [0x80, 0x08, 0x04, 0x0c, 0x0a, 0x01, 0x40, 0x00, 0x01, 0x75].entries()) {",
    "  expect(smbusRead(0x50, i) === value); // SPD",
    "}",
    "smbusReadWord(0x2d, 0x01);",
  ]);
});

test("a block transfer, and ports that only look like a host, stay as they were", async (t) => {
  const block = ["io.write8 0x504 0xd2", "io.write8 0x502 0x54", "io.read8 0x500 = 2"];
  const unanswered = ["io.write8 0x904 0xa1", "io.write8 0x902 0x48", "io.read8 0x900 = 1"];
  const log = logOf(machineWithHost(0x500, DEVICES), PLAIN, [{ device: 0x50, offset: 2 }]);
  const lines = await lifted([...block, ...log, ...unanswered]);
  t.deepEqual(
    lines.map((line) => /(?:io\.\w+|smbus\w+)\(\w+/.exec(line)[0]),
    ["io.write8(0x504", "io.write8(0x502", "io.read8(0x500", "smbusRead(0x50"].concat([
      "io.write8(0x904",
      "io.write8(0x902",
      "io.read8(0x900",
    ]),
  );
});

test("a replay at the prompt does not take the name of the user's own function", async (t) => {
  const target = machineWithHost(0x500, DEVICES);
  const path = journalOf(logOf(machineWithHost(0x500, DEVICES), PLAIN, [{ device: 0x50, offset: 2 }]));
  const { session } = await plainSession({ target });
  await session.runLine("function smbusRead() { return 7; }");
  await session.replayer.run(session.replayer.adopt(readJournal(path)), {});
  t.deepEqual([target.transfers.length, (await session.runLine("smbusRead()")).value], [1, 7]);
  await session.close();
});

test("the script makes the log's writes and transfers, and stops if an SPD that was read differs", async (t) => {
  const habits = fc.record({
    base: fc.constantFrom(0x400, 0x5000, 0xe800, 0xefa0),
    clears: fc.constantFrom("before", "after", "both"),
    order: fc.constantFrom([3, 4], [4, 3]),
    waitsForIdle: fc.boolean(),
    pauses: fc.boolean(),
    alwaysFetches: fc.boolean(),
    wipes: fc.boolean(),
    aimsOnce: fc.boolean(),
  });
  const job = fc.record({
    device: fc.constantFrom(0x50, 0x50, 0x51, 0x52, 0x2d, 0x69),
    offset: fc.nat(15),
    protocol: fc.constantFrom(2, 2, 3, 0),
    written: fc.constantFrom(undefined, undefined, undefined, 0x33),
    after: fc.constantFrom(undefined, undefined, "io.write8 0x900 1", "io.write8 0x80 0x12"),
  });
  const writesOf = ({ log }) => log.filter((text) => /write8 0x\w{3}/.test(text));
  await fc.assert(
    fc.asyncProperty(habits, fc.array(job, { maxLength: 12, size: "max" }), async (driver, others) => {
      const jobs = [...others, { device: 0x52, offset: 17 }];
      const [logged, replayed] = [0, 1].map(() => machineWithHost(driver.base, DEVICES));
      const path = journalOf(logOf(logged, driver, jobs));
      const script = await scriptOf(path);
      t.is(script.slice(script.indexOf("\nstep(")).match(/smbus\w+\(/g).length, jobs.length);
      await accessesOfStage(path, replayed);
      t.deepEqual([replayed.transfers, writesOf(replayed)], [logged.transfers, writesOf(logged)]);
      for (const spd of [SPD.with(17, 2), undefined]) {
        const other = machineWithHost(driver.base, { ...DEVICES, 82: spd });
        await t.throwsAsync(accessesOfStage(path, other), { message: /expect/ });
      }
    }),
    { seed: 15, numRuns: 30 },
  );
});
