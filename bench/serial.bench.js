import { readFileSync } from "node:fs";
import { recordDramInit, timeOnBoard } from "../test/rigs/serial/dram-init.js";
import { seededRandom } from "../test/rigs/serial/simulated-line.js";
import { SERIALICE_COSTS, SimulatedSerialIce } from "../test/rigs/serial/simulated-serialice.js";
import { FETCH_UNITS, SlowBoard } from "../test/rigs/serial/slow-board.js";
import { onSlowBoard, todaysMonitor } from "../test/rigs/serial/slow-target.js";

export const method = `Times are those of a simulated 115200-baud line with a 16-byte FIFO, counted byte by byte. The
  monitor's machine code runs on the x86 interpreter, at 1 µs for each port access and each byte from uncached flash,
  fetched in units of the size given; lbsh [caches the flash](slow-flash.md) unless the row says otherwise.
  "Free fetches" means a flash that costs no time. SerialICE's host sends the next byte when the last is echoed. SerialICE never
  caches its flash; if it did, the row for free fetches would apply.
  Its ROM is not part of this project, so its time is that of a simulation with a cost
  for each byte that it sends: ${FETCH_UNITS.map((unit) => SERIALICE_COSTS[unit]).join(", ")} µs for free fetches and
  units of ${FETCH_UNITS.slice(1).join(", ")} bytes. The costs are fitted to version 1.6, built with romcc for the P2B and
  run on the same interpreter, and give its times to within 1%; \`SERIALICE_ROM=FILE\` runs such a ROM instead. The DRAM
  init is l440gx's script from the SMBus to working DRAM, with two DIMMs unless the row says otherwise, recorded on QEMU and replayed through each protocol, with an
  SMBus that answers at once. Blocks are 64 KiB of random bytes. Attaching has rows of its own.`;

const LINE_RATE = 11_520;
const SLOWEST = FETCH_UNITS.at(-1);
const TARGETS = { 0: 4, 16: 50 };
const TWO_DIMMS = ["0=128M", "2=128M"];
const EIGHT_ROWS = [0, 1, 2, 3].map((slot) => `${slot}=256M,rows=2`);

const fetches = (unit) => (unit === 0 ? "free fetches" : `${unit}-byte fetches`);

function serialIce(unit) {
  const path = process.env.SERIALICE_ROM;
  return path
    ? new SlowBoard(readFileSync(path), { unit })
    : new SimulatedSerialIce(undefined, SERIALICE_COSTS[unit]);
}

async function dramRow(recording, what, { latencyMs, unit, uncached, board }) {
  const rate = async (on, options) => 60_000 / (await timeOnBoard(recording, on, { latencyMs, ...options }));
  return {
    what: `DRAM init, ${latencyMs} ms latency, ${fetches(unit)}${what}`,
    unit: "inits/min",
    ours: await rate(board ?? new SlowBoard(await todaysMonitor(), { unit }), { uncached }),
    peer: await rate(serialIce(unit), { awaitsEchoes: true }),
    peerName: "SerialICE",
    atLeast: uncached || board ? undefined : TARGETS[latencyMs],
  };
}

async function dramRows() {
  const [two, eight] = [await recordDramInit(TWO_DIMMS), await recordDramInit(EIGHT_ROWS)];
  const rows = [];
  for (const latencyMs of [0, 16]) {
    const add = async (recording, what, options) =>
      rows.push(await dramRow(recording, what, { latencyMs, ...options }));
    for (const unit of FETCH_UNITS) await add(two, "", { unit });
    for (const unit of [0, SLOWEST]) await add(eight, ", eight rows", { unit });
    for (const unit of [1, SLOWEST]) await add(two, ", `--uncached`", { unit, uncached: true });
    await add(two, ", lbsh on a SerialICE board", { unit: 0, board: serialIce(0) });
  }
  return rows;
}

async function blockRows(latencyMs, uncached) {
  const { line, target, machine } = await onSlowBoard(SLOWEST, { latencyMs, uncached });
  machine.log = undefined;
  const random = seededRandom(1);
  const bytes = Uint8Array.from({ length: 0x10000 }, () => random(256));
  const rate = async (work) => (1000 * bytes.length) / (await line.clock.time(work));
  const common = { unit: "bytes/s", peer: LINE_RATE, peerName: "the line's rate" };
  const written = await rate(() => target.writeMemory(0, bytes));
  const read = await rate(() => target.readMemory({ start: 0, length: bytes.length }));
  const how = `${latencyMs} ms latency, ${fetches(SLOWEST)}${uncached ? ", `--uncached`" : ""}`;
  return [
    { ...common, what: `Block read, ${how}`, ours: read, atLeast: uncached ? undefined : 0.9 },
    { ...common, what: `Block write, ${how}`, ours: written },
  ];
}

async function attachRow(latencyMs, unit) {
  const { attachMs } = await onSlowBoard(unit, { latencyMs });
  return { what: `Attach, ${latencyMs} ms latency, ${fetches(unit)}`, unit: "ms", ours: attachMs };
}

export default async function () {
  const rows = await dramRows();
  for (const uncached of [false, true])
    for (const latencyMs of [0, 16]) rows.push(...(await blockRows(latencyMs, uncached)));
  for (const latencyMs of [0, 16])
    for (const unit of [0, SLOWEST]) rows.push(await attachRow(latencyMs, unit));
  return rows;
}
