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
  /** Set where a running kernel gave the log itself. Its address is then unknown. */
  isFromKernel?: boolean;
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
  const isSettled = logs.some(
    ({ kernel, abandoned }) => !abandoned && (paging ? kernel?.running : kernel?.intact),
  );
  if (options.thorough || !isSettled) {
    for (const log of await salvageLogs(memory, logs)) {
      const notes = [
        "no VMCOREINFO leads to this log: the kernel hung early, was built without it, or is partly overwritten",
        ...log.notes,
      ];
      logs.push({ ...log, notes, release: /^Linux version (\S+)/.exec(log.records[0].text)?.[1] });
    }
  }
  return withoutCopies(logs).sort(latestFirst);
}

/** Leaves out a first buffer whose lines are all in its successor, and explains one that is kept. */
function withoutCopies(logs: readonly FoundLog[]): FoundLog[] {
  return logs.flatMap((log) => {
    if (log.abandoned !== false && logs.some((other) => continues(other, log))) return [];
    if (!log.abandoned) return [log];
    const note =
      "the kernel moved its log to a larger buffer, as log_buf_len= asks; this is only what it wrote before that";
    return [{ ...log, notes: [...log.notes, note] }];
  });
}

/** A kernel copies its lines to the new buffer, and then logs that buffer's size. */
function continues({ records }: Log, first: Log): boolean {
  const count = first.records.length;
  return (
    records.slice(count, count + 2).some(({ text }) => /log_buf_len: |log buffer data/.test(text)) &&
    first.records.every(
      ({ text }, index) => text.startsWith(records[index].text) || records[index].text.startsWith(text),
    )
  );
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
  return (
    early && { ...early, abandoned: true, notes: [...early.notes, "the log buffer in use cannot be read"] }
  );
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
  const left = (log: FoundLog): number => Number(log.abandoned ?? false);
  return (
    left(a) - left(b) ||
    running(b) - running(a) ||
    later ||
    standing(b) - standing(a) ||
    soundRecords(b) - soundRecords(a)
  );
}

/** The clock source is switched after VMCOREINFO is written. */
function hungEarly(log: Log): boolean {
  return !log.wrapped && !log.records.some(({ text }) => text.includes("Switched to clocksource"));
}
