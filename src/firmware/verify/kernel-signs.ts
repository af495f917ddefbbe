/** What shows how far a kernel has come: its words, on the console or in RAM, and else its CPU. */
import { type CpuState, INTERRUPTS_ENABLED } from "../../hardware/target/cpu.js";
import { findLogs } from "../../postmortem/linux/find-logs.js";
import { Memory } from "../../postmortem/memory.js";
import type { QemuTarget } from "../../targets/qemu/qemu-target.js";

/** Verify's machine has no disk, so the search for a root file system is the end too. */
const READY =
  /Run \S+ as init process|Freeing unused kernel (?:image \(initmem\)|memory)|VFS: (?:Cannot open|Unable to mount) root|Waiting for root device/;
const PANIC = /Kernel panic - .*(?=[\r\n])/;
const USER_MODE = 3n;

/** With neither, the kernel may yet do either. */
export interface Progress {
  isReady?: boolean;
  panic?: string;
}

/** A panic after the start of init is not the ROM's fault. `until` takes the place of Linux's own words. */
export function progressIn(text: string, until?: string): Progress {
  const panic = PANIC.exec(text);
  const before = panic ? text.slice(0, panic.index + panic[0].length) : text;
  const isReady = until === undefined ? READY.test(before) : before.includes(until);
  return isReady ? { isReady } : { panic: panic?.[0] };
}

/** For a kernel that is told to be quiet, or has another console. The CPU is halted. */
export async function progressInMemory(
  target: QemuTarget,
  { until, signal }: { until?: string; signal?: AbortSignal },
): Promise<Progress & { lastLine?: string }> {
  const [{ registers }] = await target.cpu.states();
  const memory = new Memory(target.plainMemory, await target.ramRanges(), { signal });
  const [log] = await findLogs(memory, { registers });
  if (!log) return { isReady: until === undefined && (await hasUserSpace(target, registers)) };
  const lines = log.records.map(({ text }) => text);
  return { ...progressIn(`${lines.join("\n")}\n`, until), lastLine: lines.at(-1) };
}

/** All that a kernel built without printk has to show. An idle one keeps the page tables of its last process. */
async function hasUserSpace(target: QemuTarget, { cpl, eflags }: CpuState["registers"]): Promise<boolean> {
  return cpl === USER_MODE || ((eflags & INTERRUPTS_ENABLED) !== 0n && (await target.mapsUserPages()));
}
