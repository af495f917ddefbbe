import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { PROJECT } from "../folders.js";
import { write } from "../operations.js";
import { monitorRom } from "./real-monitor.js";
import { SimulatedLine } from "./simulated-line.js";
import { SlowBoard } from "./slow-board.js";

const START_UP_MS = 200;
let todays;

export function todaysMonitor() {
  todays ??= monitorRom().then(({ rom }) => rom);
  return todays;
}

/** ROMs that fall into their monitors. The second was built before its two delay loops were aligned. */
export function earlierMonitors() {
  const unpacked = (path) => gunzipSync(readFileSync(join(PROJECT, "test/fixtures", path)));
  return { 1: unpacked("rom/v1.rom.gz"), 2: unpacked("monitor-exchange/v2-boot-block.gz") };
}

/** A target on a `SlowBoard`, which waits in its monitor. */
export async function onSlowBoard(unit, { rom, latencyMs = 1, uncached, ...boardOptions } = {}) {
  const board = new SlowBoard(rom ?? (await todaysMonitor()), { unit, ...boardOptions });
  const line = new SimulatedLine(board, { latencyMs });
  await line.clock.sleep(START_UP_MS);
  const target = await line.attach({ uncached });
  return { board, line, machine: board.machine, target, attachMs: line.clock.now() - START_UP_MS };
}

/** The microseconds from a write to the next one behind a delay, or from a poll's first try to its last. */
export async function timeOfWait({ board, target }, wait, { before = [], gapless } = {}) {
  const times = [];
  board.machine.before = ({ kind }) =>
    kind === (wait.kind === "poll" ? "read" : "write") && times.push(board.now);
  const mark = write("io", 8, 0x84, 1);
  const { failure } = await target.run([...before, mark, wait, mark], { gapless });
  if (failure && failure.kind !== "timeout") throw failure.error;
  return times.at(-1) - times[0];
}
