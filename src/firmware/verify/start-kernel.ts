/** Lets a ROM go on from the end of its stage, through the loader, until its kernel is ready to run init. */
import { isDeepStrictEqual } from "node:util";
import { postCodeName } from "../../hardware/board/post-codes.js";
import {
  FIRMWARE_CODES,
  isFailureCode,
  KERNEL_ENTRY,
  MONITOR_ENTRY,
} from "../../hardware/bus/loader-post-codes.js";
import { type CpuState, INTERRUPTS_ENABLED, type Stop } from "../../hardware/target/cpu.js";
import { optionName } from "../../support/caller.js";
import { throwIfInterrupted } from "../../support/errors.js";
import { hex, KiB } from "../../support/numbers.js";
import type { QemuTarget } from "../../targets/qemu/qemu-target.js";
import { hasUserSpace, type Progress, progressIn, progressInMemory } from "./kernel-signs.js";
import type { RomProblem, RomVerdict } from "./verdict.js";

const { SLOT_DAMAGED, SLOT_CRC, SLOT_UNFIT, DEVICE_MISSING, PCI_FULL } = FIRMWARE_CODES;
/** The loader may go on with the other kernel after these, but it could not start the one that it tried. */
const REFUSALS: readonly number[] = [SLOT_DAMAGED[0], SLOT_CRC[0], SLOT_UNFIT[0]];
const COMPLAINTS: readonly number[] = [DEVICE_MISSING[0], PCI_FULL[0]];
const CHECK_MS = 250;
/** How many checks must find the same registers, with interrupts off. A halted CPU's last words may be on their way. */
const STILL_CHECKS = { halted: 2, looping: 12 };
/** A kernel that has gone to run init, and has not panicked within this many checks, has found one. */
const INIT_CHECKS = 20;
/** The kernel runs this many times as long as the last search for its log took, before the next. */
const SEARCH_SHARE = 3;
const ENTRY_LINE = new RegExp(`POST ${KERNEL_ENTRY.toString(16)}.*\\r?\\n\\s*(?=\\S)`);

export interface StartOptions {
  timeoutMs: number;
  /** What the kernel says once it has started, where that is not Linux's word that it runs init. */
  until?: string;
  /** Whether to stop once the loader has entered the kernel, because nothing would show that it has started. */
  onlyEnters?: boolean;
  signal?: AbortSignal;
}

class KernelStart {
  readonly codes: number[] = [];
  /** When the kernel was entered, or last printed. */
  heardAt: number | undefined;
  progress: Progress = {};
  /** The last line of its log in RAM, if it has one. */
  lastLine: string | undefined;
  wasReset = false;
  modelObjects = false;
  /** Ends the wait in hand, when there is news. */
  waiting = new AbortController();
  readonly #target: QemuTarget;
  readonly #options: StartOptions;
  #text = "";
  #hasSpoken = false;
  #initChecks = 0;

  constructor(target: QemuTarget, options: StartOptions) {
    this.#target = target;
    this.#options = options;
    const { events } = target;
    events.on("post", (code) => {
      this.codes.push(code);
      if (code !== KERNEL_ENTRY) return;
      this.heardAt = performance.now();
      if (!options.onlyEnters) return;
      this.progress = { isReady: true };
      this.waiting.abort();
    });
    events.on("console", (text) => this.#hear(text));
    events.on("finding", ({ grade }) => {
      this.modelObjects ||= grade === "fails";
    });
    events.on("reset", () => {
      this.wasReset = true;
      // The loader would run again, over the kernel's log.
      this.waiting.abort();
    });
  }

  get subject(): string {
    return this.heardAt === undefined ? "the loader" : "the kernel";
  }

  get isDecided(): boolean {
    return Boolean(this.progress.isReady || this.progress.panic);
  }

  /** Leaves the CPU halted. A quiet kernel prints its panic, but only its log has what led to that. */
  async searchMemory(): Promise<void> {
    await this.#target.cpu.halt();
    if (this.heardAt === undefined || this.progress.isReady || this.progress.lacksInit) return;
    const { lastLine, ...progress } = await progressInMemory(this.#target, this.#options);
    this.lastLine = lastLine ?? this.lastLine;
    if (!this.isDecided || (progress.isReady && lastLine !== undefined) || progress.lacksInit)
      this.#note(progress);
  }

  /** Leaves the CPU halted. */
  async lookForInit(): Promise<void> {
    await this.#target.cpu.halt();
    if (await hasUserSpace(this.#target)) this.progress = { isReady: true };
    else if (++this.#initChecks >= INIT_CHECKS && !this.isDecided) this.progress = { isReady: true };
  }

  #note(progress: Progress): void {
    this.progress = { ...progress, seeksInit: progress.seeksInit || this.progress.seeksInit };
  }

  #hear(more: string): void {
    if (this.isDecided) return;
    this.#text = this.#text.slice(-KiB - (this.#options.until?.length ?? 0)) + more;
    if (!this.#hasSpoken) {
      // The loader's last line comes by another pipe than its code, so only what follows that line is the kernel's.
      const entry = ENTRY_LINE.exec(this.#text);
      if (!entry) return;
      this.#text = this.#text.slice(entry.index + entry[0].length);
      this.#hasSpoken = true;
    }
    this.heardAt = performance.now();
    this.#note(progressIn(this.#text, this.#options.until));
    if (this.isDecided) this.waiting.abort();
  }
}

/** The CPU stands where the stage has handed over, and is left halted. */
export async function startKernel(
  target: QemuTarget,
  verdict: RomVerdict,
  options: StartOptions,
): Promise<void> {
  const start = new KernelStart(target, options);
  const mishap = await watch(target, start, options);
  await start.searchMemory();

  const told = (code: number): string => `POST ${hex(code, 8)}: ${postCodeName(code)}`;
  const refusal = start.codes.find((code) => REFUSALS.includes(code) || isFailureCode(code));
  const problem =
    refusal === undefined
      ? startProblem(start, mishap, options)
      : { message: `the loader reports ${told(refusal)}` };
  if (problem) verdict.failures.push({ kind: "handover", ...problem });
  if (problem || !options.onlyEnters) verdict.kernelStarted = !problem;
  else {
    verdict.notes.push(
      `the kernel is not Linux, so only its loading was checked; to check that it starts, give the text that it prints: ${optionName("--until", "TEXT")}`,
    );
  }
  for (const code of new Set(start.codes.filter((each) => COMPLAINTS.includes(each))))
    verdict.warnings.push({ kind: "handover", message: `the loader reports ${told(code)}` });
}

function startProblem(
  { subject, progress, modelObjects, heardAt, lastLine }: KernelStart,
  mishap: string | undefined,
  { until }: StartOptions,
): Omit<RomProblem, "kind"> | undefined {
  if (modelObjects) return { message: `${subject} would not work on the board` };
  // Whatever init does, to the machine too, is not the ROM's fault.
  if (progress.isReady || (progress.seeksInit && !progress.lacksInit)) return undefined;
  if (progress.lacksInit) {
    return {
      message: `the kernel finds no init: ${progress.panic}`,
      cure: "give it an initrd that has /init, or correct root=, init= or rdinit= in its command line",
    };
  }
  const before = `before it ${until === undefined ? "runs init" : `says "${until}"`}`;
  if (progress.panic) return { message: `the kernel stops ${before}: ${progress.panic}` };
  if (heardAt === undefined) return { message: `the loader ${mishap}` };
  const message = `the kernel ${mishap}, ${before}`;
  if (lastLine !== undefined) return { message, cause: `its log ends with "${lastLine}"` };
  const cure = `verify waits for Linux to run init; for a program that is not Linux, give what it prints once it has started: ${optionName("--until", "TEXT")}`;
  return { message, cure: until === undefined ? cure : undefined };
}

/** Runs the CPU until the matter is decided, or gives what it did instead. */
async function watch(
  { cpu }: QemuTarget,
  start: KernelStart,
  { timeoutMs, signal }: StartOptions,
): Promise<string | undefined> {
  const deadline = performance.now() + timeoutMs;
  let last: CpuState | undefined;
  let [sameChecks, searchAt] = [0, 0];
  while (!start.isDecided) {
    start.waiting = new AbortController();
    if (!cpu.running) await cpu.resume();
    const timer = setTimeout(() => start.waiting.abort(), CHECK_MS);
    const stop = await cpu.stopped(start.waiting.signal).finally(() => clearTimeout(timer));
    throwIfInterrupted(signal);
    if (start.isDecided || start.modelObjects) break;
    const ending = endingOf(start, stop);
    if (ending) return ending;

    const [state] = await cpu.states();
    const isStill = !(state.registers.eflags & INTERRUPTS_ENABLED) && isDeepStrictEqual(state, last);
    [last, sameChecks] = [state, isStill ? sameChecks + 1 : 1];
    const at = `at ${hex(state.pc, 32)}`;
    if (sameChecks >= STILL_CHECKS[state.idle ? "halted" : "looping"])
      return `${state.idle ? "halts" : "hangs"} ${at}`;
    const now = performance.now();
    if (now > deadline) return `is still running after ${timeoutMs / 1000} s, ${at}`;
    const isSilent = start.heardAt !== undefined && now >= Math.max(searchAt, start.heardAt + CHECK_MS);
    if (!isSilent && !start.progress.seeksInit) continue;
    if (isSilent) {
      await start.searchMemory();
      searchAt = performance.now() + SEARCH_SHARE * (performance.now() - now);
    }
    if (start.progress.seeksInit && !start.isDecided) await start.lookForInit();
    if (start.wasReset || cpu.lastStop?.reason !== "halted") return endingOf(start, cpu.lastStop);
  }
  return undefined;
}

function endingOf({ wasReset, codes }: KernelStart, stop: Stop | undefined): string | undefined {
  if (wasReset) return "resets the board";
  if (stop) return stop.reason === "tripleFault" ? "ends in a triple fault" : "switches the machine off";
  return codes.includes(MONITOR_ENTRY) ? "waits in the monitor" : undefined;
}
