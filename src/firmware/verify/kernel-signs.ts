/** What shows how far a kernel has come: its words, on the console or in RAM, and else its CPU. */
import { INTERRUPTS_ENABLED } from "../../hardware/target/cpu.js";
import { findLogs } from "../../postmortem/linux/find-logs.js";
import { Memory } from "../../postmortem/memory.js";
import type { QemuTarget } from "../../targets/qemu/qemu-target.js";

/** Linux says these before it knows whether there is an init. */
const SEEKS_INIT = /Run \S+ as init process|Freeing unused kernel (?:image \(initmem\)|memory)/;
const NO_INIT = /No (?:working )?init found|Requested init \S+ failed/;
/** Verify's machine has no disk, so the search for a root file system that has been named is the end too. */
const SEEKS_ROOT =
  /VFS: Cannot open root device "(?!"|\(null\)|<NULL>)|Unable to mount root fs via|Waiting for root device/;
const UNNAMED_ROOT = /VFS: Cannot open root device "(?:|\(null\)|<NULL>)"/;
const PANIC = /Kernel panic - .*(?=[\r\n])/;
const USER_MODE = 3n;

/** With none of these, the kernel may yet do anything. */
export interface Progress {
  isReady?: boolean;
  /** It has come as far as init, and may yet find that there is none. */
  seeksInit?: boolean;
  panic?: string;
  /** The panic is for want of an init. */
  lacksInit?: boolean;
}

/** A panic after the start of init is not the ROM's fault. `until` takes the place of Linux's own words. */
export function progressIn(text: string, until?: string): Progress {
  const match = PANIC.exec(text);
  const panic = match?.[0];
  const before = match ? text.slice(0, match.index + match[0].length) : text;
  if (until !== undefined) return before.includes(until) ? { isReady: true } : { panic };
  if (SEEKS_ROOT.test(before)) return { isReady: true };
  const seeksInit = SEEKS_INIT.test(before);
  if (panic === undefined) return { seeksInit };
  if (NO_INIT.test(panic) || UNNAMED_ROOT.test(before)) return { panic, lacksInit: true };
  return seeksInit ? { isReady: true } : { panic };
}

/** For a kernel that is told to be quiet, or has another console. The CPU is halted. */
export async function progressInMemory(
  target: QemuTarget,
  { until, signal }: { until?: string; signal?: AbortSignal },
): Promise<Progress & { lastLine?: string }> {
  const [{ registers }] = await target.cpu.states();
  const memory = new Memory(target.plainMemory, await target.ramRanges(), { signal });
  const [log] = await findLogs(memory, { registers });
  if (!log) return { isReady: until === undefined && (await hasUserSpace(target)) };
  const lines = log.records.map(({ text }) => text);
  return { ...progressIn(`${lines.join("\n")}\n`, until), lastLine: lines.at(-1) };
}

/** Whether init has run. An idle kernel keeps the page tables of its last process. The CPU is halted. */
export async function hasUserSpace(target: QemuTarget): Promise<boolean> {
  const [{ registers }] = await target.cpu.states();
  const { cpl, eflags } = registers;
  return cpl === USER_MODE || ((eflags & INTERRUPTS_ENABLED) !== 0n && (await target.mapsUserPages()));
}
