import type { Finding } from "../../hardware/board/model.js";
import { POST_PORT } from "../../hardware/board/post-codes.js";
import type { Operation } from "../../hardware/bus/access.js";
import { LOADER_POST_CODES, MONITOR_ENTRY } from "../../hardware/bus/loader-post-codes.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { resetWrites, USE_RESTART } from "../../hardware/bus/reset-ports.js";
import type { CodeAccess } from "../../hardware/target/cpu.js";
import { forCaller } from "../../support/caller.js";
import { throwIfInterrupted } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import type { QemuTarget } from "../../targets/qemu/qemu-target.js";
import type { Rom } from "../image/layout.js";
import { isComparable } from "./comparable.js";
import { mishapText, type RomCpu } from "./rom-cpu.js";

/** How far the CPU may get ahead of the comparison. */
const MOST_AHEAD = 2048;
const CONSOLE_TAIL = 2000;

export interface Patience {
  /** For the next access. */
  silenceMs: number;
  /** For the whole run. */
  totalMs: number;
}

/** Accesses by number. `undefined` means that there are no more. */
export interface AccessSource {
  /** Those that have been made so far. */
  readonly accesses: readonly CodeAccess[];
  at(index: number): Promise<CodeAccess | undefined>;
}

/** For a run that is over. */
export function madeAlready(accesses: readonly CodeAccess[]): AccessSource {
  return { accesses, at: async (index) => accesses[index] };
}

export function postCodeOf(operation: Operation): number | undefined {
  const isPost = operation.kind === "write" && operation.space === "io" && operation.address === POST_PORT;
  return isPost ? operation.value : undefined;
}

/** The code, where the access could be the hand-written firmware saying how far it has come. */
export function firmwareCodeOf({ operation }: CodeAccess): number | undefined {
  const code = postCodeOf(operation);
  return code !== undefined && code in LOADER_POST_CODES ? code : undefined;
}

/** A ROM on a CPU, which runs for as long as more of its accesses are asked for. */
export class RomRun implements AccessSource {
  readonly accesses: CodeAccess[] = [];
  /** Each with the number of the access that caused it. */
  readonly findings: { finding: Finding; index: number }[] = [];
  /** The end of what it has printed. */
  console = "";
  /** Why it will make no more accesses, once that is so. */
  ending: string | undefined;
  /** What to do about that, where it is known. */
  cure: string | undefined;
  readonly #cpu: RomCpu;
  readonly #bootSize: number;
  readonly #patience: Patience;
  readonly #signal: AbortSignal | undefined;
  readonly #deadline: number;
  #waitsInMonitor: boolean;
  #atMonitor = false;
  #wanted = 0;

  constructor(
    { target, rom }: { target: QemuTarget; rom: Rom },
    { cpu, mayRestart }: { cpu: RomCpu; mayRestart: boolean },
    patience: Patience,
    signal?: AbortSignal,
  ) {
    this.#cpu = cpu;
    this.#bootSize = rom.layout.bootSize;
    this.#waitsInMonitor = rom.monitor;
    this.#patience = patience;
    this.#signal = signal;
    this.#deadline = performance.now() + patience.totalMs;
    cpu.observe((access) => this.#take(access));
    target.events.on("finding", (finding) => this.findings.push({ finding, index: this.accesses.length }));
    target.events.on("console", (text) => {
      this.console = (this.console + text).slice(-CONSOLE_TAIL);
    });
    target.events.on("reset", (kind) => {
      // The CPU that made the write is gone before it can be reported.
      const last = this.accesses.at(-1);
      const [choose, reset] = resetWrites(kind);
      if (mayRestart && last && operationText(last.operation) === operationText(choose)) {
        this.#take({ ...last, operation: reset });
        this.#waitsInMonitor = rom.monitor;
      } else if (this.ending === undefined) [this.ending, this.cure] = ["reset the board", USE_RESTART];
    });
  }

  async at(index: number): Promise<CodeAccess | undefined> {
    this.#wanted = index;
    const since = performance.now();
    while (index >= this.accesses.length && this.ending === undefined) {
      throwIfInterrupted(this.#signal);
      if (performance.now() < this.#deadline) await this.#advance(since);
      else this.ending = `was still running after ${this.#patience.totalMs / 1000} s`;
    }
    return this.accesses[index];
  }

  #take(access: CodeAccess): boolean {
    const code = firmwareCodeOf(access);
    if (code === MONITOR_ENTRY && this.#waitsInMonitor) {
      this.#waitsInMonitor = false;
      this.#atMonitor = true;
      return true;
    }
    if (this.ending !== undefined) return true;
    if (isComparable(access.operation, this.#bootSize)) this.accesses.push(access);
    // Past its own codes the firmware may use RAM, so it waits there until more is wanted.
    return code !== undefined || this.accesses.length > this.#wanted + MOST_AHEAD;
  }

  async #advance(since: number): Promise<void> {
    // The monitor has not yet touched the return address of lbsh_break_in.
    if (this.#atMonitor) await this.#cpu.returnToCaller();
    this.#atMonitor = false;
    const before = this.accesses.length;
    const mishap = await this.#cpu.advance();
    if (mishap) {
      this.ending ??= mishapText(mishap);
      if (mishap.reason === "unsupported")
        this.cure = `verify it on QEMU's CPU, with ${forCaller("--cpu qemu", 'cpu: "qemu"')}`;
      // The news comes late, and the CPU may have reached the end of its stage meanwhile.
      const last = this.accesses.at(-1);
      if (mishap.reason === "powerOff" && last && firmwareCodeOf(last) !== undefined) this.accesses.pop();
    } else if (this.accesses.length === before) await this.#lookAtSilence(before, since);
  }

  async #lookAtSilence(before: number, since: number): Promise<void> {
    const { idle, pc } = await this.#cpu.state();
    if (this.accesses.length > before || this.ending !== undefined) return;
    if (idle) this.ending = `halted at ${hex(pc, 32)}`;
    else if (performance.now() - since > this.#patience.silenceMs) {
      this.ending = `hung at ${hex(pc, 32)}, with no access for ${this.#patience.silenceMs / 1000} s`;
    }
  }
}
