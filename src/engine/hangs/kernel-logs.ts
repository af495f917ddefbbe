import { totalLength } from "../../hardware/bus/ranges.js";
import type { CpuState } from "../../hardware/target/cpu.js";
import { type FoundLog, findLogs } from "../../postmortem/linux/find-logs.js";
import { logFromSyslog } from "../../postmortem/linux/syslog-text.js";
import { forCaller } from "../../support/caller.js";
import { type HangTask, withProgress } from "./hang-task.js";
import { openRam, paused } from "./stopped-cpu.js";

/** The logs in RAM, that of the latest boot first. Only a thorough search goes on once it has found that one. */
export async function readKernelLogs(task: HangTask, { thorough = false } = {}): Promise<FoundLog[]> {
  const { linux } = task.session.target;
  if (linux && !thorough)
    return [logFromSyslog(await linux.kernelLog(task.signal))].filter(({ records }) => records.length > 0);
  return paused(task, ([state]) => searchLogs(task, state, thorough));
}

/**
 * Advice for a log whose kernel may have met the reset button, which drops the cache's dirty lines. A board on a serial
 * line cannot say how it was reset, and QEMU's own machines have no cache.
 */
export function cacheWarning(
  { session }: HangTask,
  { kernel, records }: FoundLog,
): [text: string, cure: string] | undefined {
  const { target, recorder } = session;
  const wasPressed = target.dram !== undefined && recorder.writer.contents.takes.at(-1)?.after === "hard";
  const isWhole = records.some(({ text }) => text.includes(" lbsh.writethrough=on"));
  if (isWhole || kernel?.running || !(wasPressed || target.traits.runsFromFlash)) return undefined;
  return [
    "the reset button loses what is still in a CPU's cache, so after it the newest lines may be missing",
    `for a log that survives whole, at a cost in speed: ${forCaller("params set writethrough=on", "set the parameter writethrough")}`,
  ];
}

/** For a machine that is already still. */
export function searchLogs(
  task: HangTask,
  state: CpuState | undefined,
  thorough = false,
): Promise<FoundLog[]> {
  return withProgress(task, "looking for the kernel's log", undefined, async (update) => {
    let done = 0;
    const memory = await openRam(task, state, (bytes) => {
      done += bytes;
      update(done % totalLength(memory.ram), totalLength(memory.ram));
    });
    return findLogs(memory, { registers: state?.registers, thorough });
  });
}
