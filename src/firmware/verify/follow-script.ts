/** Interprets the script on the values that the ROM read. That is a fresh run, whatever the DIMMs. */

import type { HookName } from "../../hardware/board/hooks.js";
import { FLASH_AREA, FLASH_END } from "../../hardware/bus/address-map.js";
import { FIRMWARE_CODES } from "../../hardware/bus/loader-post-codes.js";
import { readRomScratch } from "../../hardware/bus/rom-scratch.js";
import type { CodeAccess } from "../../hardware/target/cpu.js";
import { Interpreter, Restart, StopError } from "../../scripts/interpreter/interpreter.js";
import type { Program } from "../../scripts/program/program.js";
import { countAndReset, forgetRestarts, mayRestart } from "../../scripts/program/restart.js";
import { InterruptedError, throwIfInterrupted } from "../../support/errors.js";
import type { Rom } from "../image/layout.js";
import { Difference, LockStep } from "./lock-step.js";
import { type AccessSource, firmwareCodeOf } from "./rom-run.js";

/** How often the watchdog looks, within its time. */
const CHECKS = 10;

export type Ending =
  /** The firmware took over, with this POST code. */
  | { kind: "done"; code: number }
  | { kind: "differs"; difference: Difference }
  | { kind: "stopped"; error: StopError }
  /** The script runs on and on with no access. */
  | { kind: "spins" };

export interface Followed {
  ending: Ending;
  lockStep: LockStep;
  /** The numbers of the stage's first access, and of the one after its last. */
  stageStart: number;
  stageEnd: number;
  stepsDone: number;
  /** What that hook gave, where the ROM asked it. */
  lowMemory?: number;
}

export interface FollowOptions {
  rom: Rom;
  silenceMs: number;
  signal?: AbortSignal;
}

/** It goes the way of rom/entry.S and rom/handover.S. */
export async function followScript(
  program: Program,
  source: AccessSource,
  { rom, silenceMs, signal }: FollowOptions,
): Promise<Followed> {
  const watchdog: Watchdog = new Watchdog(silenceMs, () => lockStep.position);
  const options = { signal: signal ? AbortSignal.any([signal, watchdog.signal]) : watchdog.signal };
  const lockStep = new LockStep(
    { accesses: source.accesses, at: (index) => watchdog.pausedFor(source.at(index)) },
    rom,
  );
  const interpreter = new Interpreter(lockStep);
  const answers: Partial<Record<HookName, number>> = {};
  const callHooks = async (...names: HookName[]): Promise<void> => {
    for (const name of names) {
      const hook = program.hooks[name];
      lockStep.step = `the ${name} hook`;
      if (hook) answers[name] = await interpreter.call(hook, [], options);
    }
  };
  const opensScratch = readRomScratch(rom.image) !== undefined;
  const progress = { lockStep, stageStart: 0, stageEnd: 0, stepsDone: 0 };

  /** Tells whether the stage came to its end, and did not restart. */
  const followStage = async (): Promise<boolean> => {
    await callHooks("openConsole", "isWarmStart");
    if (opensScratch) await callHooks("openScratch");
    progress.stageStart = lockStep.position;
    progress.stepsDone = 0;
    for (const unit of program.units) {
      lockStep.step = unit.name;
      try {
        await interpreter.run(unit, options);
      } catch (error) {
        if (!(error instanceof Restart)) throw error;
        await interpreter.run({ ...unit, body: countAndReset(error.kind, error.site) }, options);
        return false;
      }
      progress.stepsDone++;
    }
    progress.stageEnd = lockStep.position;
    const last = mayRestart(program) && program.units.at(-1);
    if (last) await interpreter.run({ ...last, body: forgetRestarts(last.site) }, options);
    return true;
  };
  const follow = async (): Promise<number> => {
    while (!(await followStage()));
    const lastStep = lockStep.step;
    if (opensScratch) await callHooks("closeScratch");
    lockStep.ignores = (access) => isLookAtFlash(access, rom);
    const next = await lockStep.peek();
    const position = lockStep.position;
    try {
      if (next && firmwareCodeOf(next) === undefined) await callHooks("lowMemory", "highMemoryMiB");
    } catch (error) {
      if (!(error instanceof Difference) || error.index !== position) throw error;
    }
    const last = await lockStep.peek();
    const code = last && firmwareCodeOf(last);
    if (code === undefined) throw new Difference(lastStep, lockStep.position, undefined, last);
    return code;
  };

  try {
    return { ending: { kind: "done", code: await follow() }, ...progress, lowMemory: answers.lowMemory };
  } catch (error) {
    throwIfInterrupted(signal);
    if (error instanceof Difference) return { ending: { kind: "differs", difference: error }, ...progress };
    if (error instanceof StopError) return { ending: { kind: "stopped", error }, ...progress };
    if (error instanceof InterruptedError) return { ending: { kind: "spins" }, ...progress };
    throw error;
  } finally {
    watchdog.stop();
  }
}

/** After the stage, the firmware looks for its kernel and its parameters. */
function isLookAtFlash(access: CodeAccess, { image }: Pick<Rom, "image">): boolean {
  const { operation } = access;
  if (firmwareCodeOf(access) === FIRMWARE_CODES.NO_PARAMS[0]) return true;
  return (
    operation.kind === "read" &&
    operation.space === "mem" &&
    operation.address >= FLASH_END - Math.min(image.length, FLASH_AREA.length)
  );
}

/** Fires when the script has gone too long without an access, while the ROM was not being waited for. */
class Watchdog {
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;
  readonly #timer: NodeJS.Timeout;
  #paused = false;

  constructor(milliseconds: number, progress: () => number) {
    let [last, stillChecks] = [0, 0];
    this.#timer = setInterval(() => {
      stillChecks = this.#paused || progress() !== last ? 0 : stillChecks + 1;
      last = progress();
      if (stillChecks >= CHECKS) this.#controller.abort();
    }, milliseconds / CHECKS);
  }

  async pausedFor<Result>(waiting: Promise<Result>): Promise<Result> {
    this.#paused = true;
    const result = await waiting;
    this.#paused = false;
    return result;
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
