import { loadBoard } from "#src/engine/boards/load.js";
import { loadDimms } from "#src/hardware/spd/load.js";
import { runStepwise } from "#src/hardware/target/stepwise.js";
import { runAll } from "#src/hardware/target/target.js";
import { Interpreter } from "#src/scripts/interpreter/interpreter.js";
import { readBoardHooks, readScript } from "#src/scripts/modules/read-sources.js";
import { Workspace } from "#src/scripts/workspace.js";
import { openQemu } from "#src/targets/qemu/open.js";
import { SimulatedLine } from "./simulated-line.js";
import { SimulatedMonitor } from "./simulated-monitor.js";
import { SimulatedSerialIce } from "./simulated-serialice.js";

const START_UP_MS = 200;

/** Runs l440gx's script on QEMU from the SMBus to working DRAM. Gives its batches, and the value of every read. */
export async function recordDramInit(specs) {
  const board = await loadBoard("l440gx");
  const workspace = new Workspace(board, await readBoardHooks(board));
  const { units } = workspace.load(await readScript(`${board.folder}/bringup.ts`));
  const qemu = await openQemu({
    name: "qemu:l440gx",
    board,
    dimms: loadDimms(specs, board.dimmSlots.length),
  });
  const recording = { batches: [], reads: [] };
  const perform = async (primitive) => {
    const [result] = await runAll(qemu, [primitive]);
    recording.reads.push(...result);
    return result;
  };
  const interpreter = new Interpreter({
    run(operations) {
      recording.batches.push([...operations]);
      return runStepwise(perform, operations);
    },
  });
  try {
    const names = units.map(({ name }) => name);
    for (const unit of units.slice(names.indexOf("smbus"), names.indexOf("dram-on") + 1))
      await interpreter.run(unit);
  } finally {
    await qemu.close();
  }
  return recording;
}

/** SerialICE's own host sends a byte only when the last one has come back. */
class EchoPacedLine extends SimulatedLine {
  paced = false;
  #queue = [];
  #awaitsEcho = false;

  listen(listener) {
    const data = (bytes) => {
      this.#awaitsEcho = false;
      this.#sendNext();
      listener.data(bytes);
    };
    super.listen({ ...listener, data });
  }

  write(bytes) {
    if (!this.paced) return super.write(bytes);
    this.#queue.push(...bytes);
    this.#sendNext();
  }

  #sendNext() {
    if (this.#awaitsEcho || this.#queue.length === 0) return;
    this.#awaitsEcho = true;
    super.write([this.#queue.shift()]);
  }
}

/** The milliseconds that a recording takes over a simulated line: "monitor", "serialice" or "echoPerByte". */
export function timeOnLine(recording, protocol, latencyMs) {
  const board = protocol === "monitor" ? new SimulatedMonitor() : new SimulatedSerialIce();
  return timeOnBoard(recording, board, { latencyMs, awaitsEchoes: protocol === "echoPerByte" });
}

/** The same for any simulated board. Attaching is not timed. */
export async function timeOnBoard({ batches, reads }, board, { latencyMs, awaitsEchoes, uncached }) {
  const line = new EchoPacedLine(board, { latencyMs });
  await line.clock.sleep(START_UP_MS);
  const target = await line.attach({ uncached });
  let next = 0;
  board.machine.read = () => reads[next++];
  [line.paced, line.counts.overruns] = [awaitsEchoes, 0];
  const milliseconds = await line.clock.time(async () => {
    for (const batch of batches) await runAll(target, batch);
  });
  if (next !== reads.length || line.counts.overruns > 0) throw new Error("the replay went astray");
  return milliseconds;
}
