import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { startEmulation } from "#src/engine/emulate/start.js";
import { openSession } from "#src/engine/session/open.js";
import { openTarget } from "#src/engine/session/open-target.js";
import { runStepwise } from "#src/hardware/target/stepwise.js";
import { runAll } from "#src/hardware/target/target.js";
import { temporaryFolder } from "../test/rigs/folders.js";
import { lbshOk } from "../test/rigs/lbsh.js";
import { consoleReader } from "../test/rigs/machines/bare-qemu.js";
import { boardRom } from "../test/rigs/roms.js";
import { timeOnBoard } from "../test/rigs/serial/dram-init.js";
import { SERIALICE_COSTS, SimulatedSerialIce } from "../test/rigs/serial/simulated-serialice.js";
import { FETCH_UNITS, SlowBoard } from "../test/rigs/serial/slow-board.js";
import { todaysMonitor } from "../test/rigs/serial/slow-target.js";
import { QUICK_NODE } from "./support/floor.js";
import { interleaved, milliseconds } from "./support/measure.js";

export const method = `SeaBIOS is timed from the start of the process to its exit, after "No bootable device" on the
  debug port. Plain QEMU has the same machine as qemu:i440fx. The DRAM init is that of the board's own ROM, from
  reset to POST 40. It is emulated against QEMU, and its accesses are then replayed over a simulated 115200-baud
  line with 16 ms of latency, with the slowest flash of the serial benchmark. lbsh's time includes the accesses that
  lbsh adds for itself, and the firmware's waits. SerialICE's time has only the forwarded accesses, and no waits.
  The host's CPU time is counted for neither.`;

const ROUNDS = 9;
const SEABIOS = "/usr/share/seabios/bios.bin";
const LAST_WORDS = "No bootable device";
const PLAIN_QEMU =
  `-nodefaults -display none -machine pc,graphics=off -cpu qemu64 -m 256 -bios ${SEABIOS} -serial null
  -debugcon stdio -global isa-debugcon.iobase=0x402`.split(/\s+/);
const AFTER_DRAM = 0x40;

async function plainQemu() {
  const reader = consoleReader();
  const child = spawn("qemu-system-x86_64", PLAIN_QEMU).on("close", reader.end);
  child.stdout.setEncoding("latin1").on("data", reader.add);
  await reader.waitFor(new RegExp(LAST_WORDS));
  child.kill("SIGKILL");
  await once(child, "close");
}

async function seabiosRow() {
  const args = ["emulate", SEABIOS, "--target", "qemu:i440fx", "--until", LAST_WORDS];
  const times = await interleaved(ROUNDS, {
    ours: () => milliseconds(() => lbshOk(args, { env: QUICK_NODE })),
    peer: () => milliseconds(plainQemu),
  });
  return { what: `SeaBIOS to "${LAST_WORDS}"`, unit: "ms", ...times, peerName: "plain QEMU", atMost: 6 };
}

/** Gives all that went to the board, and the firmware's part of it, each with the value of every read. */
async function recordEmulation(machine, bytes, goal) {
  const opened = await openTarget(machine);
  const qemu = { run: opened.target.run.bind(opened.target) };
  const [all, forwarded] = [0, 1].map(() => ({ batches: [], reads: [] }));
  const isFirmwares = ({ pc }) => pc !== undefined;
  const perform = async (primitive) => {
    const [result] = await runAll(qemu, [primitive]);
    if (primitive.kind === "read") all.reads.push(...result);
    if (primitive.kind === "read" && isFirmwares(primitive)) forwarded.reads.push(...result);
    return result;
  };
  opened.target.run = (operations) => {
    all.batches.push([...operations]);
    forwarded.batches.push(operations.filter(isFirmwares));
    return runStepwise(perform, operations);
  };
  const session = await openSession({ ...opened, journal: join(temporaryFolder(), "bench.jsonl") });
  try {
    const { result } = await (await startEmulation(session, { name: "bench", bytes }, {})).run(goal);
    if (!result.ok || !result.rows[0].working) throw new Error(`DRAM did not come up on ${machine.target}`);
  } finally {
    await session.close();
  }
  return { all, forwarded };
}

async function dramRow(name) {
  const { all, forwarded } = await recordEmulation({ target: `qemu:${name}` }, await boardRom(name), {
    untilPost: AFTER_DRAM,
  });
  const unit = FETCH_UNITS.at(-1);
  const rate = async (recording, board, options) =>
    60_000 / (await timeOnBoard(recording, board, { latencyMs: 16, ...options }));
  return {
    what: `${name}'s DRAM init, forwarded`,
    unit: "inits/min",
    ours: await rate(all, new SlowBoard(await todaysMonitor(), { unit })),
    peer: await rate(forwarded, new SimulatedSerialIce(undefined, SERIALICE_COSTS[unit]), {
      awaitsEchoes: true,
    }),
    peerName: "SerialICE",
    atLeast: 20,
  };
}

export default async function () {
  return [await seabiosRow(), await dramRow("p2b"), await dramRow("l440gx")];
}
