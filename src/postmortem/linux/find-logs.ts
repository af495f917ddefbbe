import type { Memory } from "../memory.js";
import { pagingMode } from "../paging.js";
import { byLikelihood, type FoundKernel, findKernels, type SearchOptions } from "./find-kernels.js";
import { countDamaged, type Log } from "./log-record.js";
import { readOldLog } from "./old-logs.js";
import { readRing } from "./ring.js";
import { ringLayout } from "./ring-layout.js";
import { salvageLogs } from "./salvage.js";

export interface FoundLog extends Log {
  /** Absent for a log that was found by its text. */
  kernel?: FoundKernel;
  release?: string;
}

/** The kernel logs in RAM, that of the latest boot first. */
export async function findLogs(memory: Memory, options: SearchOptions = {}): Promise<FoundLog[]> {
  const logs: FoundLog[] = [];
  const kernels = (await findKernels(memory, options)).sort(byLikelihood);
  for (const kernel of kernels) {
    // A kernel's second VMCOREINFO is worth reading only if the first led to damage.
    const twin = logs.findIndex((log) => log.kernel?.imageAt === kernel.imageAt);
    if (twin >= 0 && countDamaged(logs[twin]) === 0) continue;
    const log = await readLog(kernel);
    if (!log || soundRecords(log) * 2 <= log.records.length) continue;
    const found = { ...log, kernel, release: kernel.info.release };
    if (twin < 0) logs.push(found);
    else if (soundRecords(log) > soundRecords(logs[twin])) logs[twin] = found;
  }

  // A kernel that hangs early has no VMCOREINFO, and that of the boot before it may well be there.
  const paging = options.registers !== undefined && pagingMode(options.registers) !== "off";
  const isSettled = logs.some(({ kernel }) => (paging ? kernel?.running : kernel?.intact));
  if (options.thorough || !isSettled) {
    for (const log of await salvageLogs(memory, logs)) {
      const notes = [
        "no VMCOREINFO leads to this log: the kernel hung early, lacks kexec, or is partly overwritten",
        ...log.notes,
      ];
      logs.push({ ...log, notes, release: /^Linux version (\S+)/.exec(log.records[0].text)?.[1] });
    }
  }
  return logs.sort(latestFirst);
}

async function readLog(kernel: FoundKernel): Promise<Log | undefined> {
  const { info, view } = kernel;
  const [pointer, builtIn] = [info.symbol("prb"), info.symbol("printk_rb_static")];
  if (pointer === undefined && builtIn === undefined) return readOldLog(kernel);
  const layout = ringLayout(view.word, info);
  const inUse = await view.integer(pointer);
  const log = inUse === undefined ? undefined : await readRing(view, inUse, layout);
  if (log || builtIn === undefined || builtIn === inUse) return log;
  const early = await readRing(view, builtIn, layout);
  early?.notes.push(
    "the ring in use cannot be read; this is the built-in one, which log_buf_len= ends early",
  );
  return early;
}

function soundRecords(log: Log): number {
  return log.records.length - countDamaged(log);
}

/** The time of day, in seconds since 1970, at which the kernel started, if it logged one. */
export function bootTime(log: Log): number | undefined {
  for (const { text, microseconds = 0 } of log.records) {
    const seconds = /(?:audit\(|setting system clock to .*\()(\d{9,10})\b/.exec(text)?.[1];
    if (seconds) return Number(seconds) - microseconds / 1e6;
  }
  return undefined;
}

function latestFirst(a: FoundLog, b: FoundLog): number {
  const running = (log: FoundLog): number => Number(log.kernel?.running ?? false);
  const [timeA, timeB] = [bootTime(a), bootTime(b)];
  // A log too short to tell the time belongs to a boot that hung early; a longer one without VMCOREINFO is a remnant.
  const standing = (log: FoundLog): number =>
    log.kernel ? (log.kernel.intact ? 3 : 1) : hungEarly(log) ? 2 : 0;
  const later =
    timeA !== undefined && timeB !== undefined && Math.abs(timeA - timeB) >= 2 ? timeB - timeA : 0;
  return running(b) - running(a) || later || standing(b) - standing(a) || soundRecords(b) - soundRecords(a);
}

/** The clock source is switched after VMCOREINFO is written. */
function hungEarly(log: Log): boolean {
  return !log.wrapped && !log.records.some(({ text }) => text.includes("Switched to clocksource"));
}
