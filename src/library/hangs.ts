/** What the engine finds in a hung machine, cut down to what the library promises. */

import { runCpu } from "../engine/boot/run-cpu.js";
import type { WaitLimits } from "../engine/boot/wait.js";
import type { HangTask } from "../engine/hangs/hang-task.js";
import { cacheWarning, readKernelLogs } from "../engine/hangs/kernel-logs.js";
import type { Located } from "../engine/hangs/locate.js";
import { requireCpu } from "../engine/hangs/stopped-cpu.js";
import { addSymbolFile } from "../engine/hangs/symbols.js";
import { explainCpu, explainFromMemory } from "../engine/hangs/why.js";
import type { Task } from "../engine/session/task.js";
import { operationText } from "../hardware/bus/operation-source.js";
import { cpuOf } from "../hardware/target/guest.js";
import { BoardError, throwIfInterrupted } from "../support/errors.js";
import type { CodeLocation, KernelLog, ResumeResult, WhyResult } from "./debugging.js";
import { runGuest } from "./emulating-calls.js";

const DEFAULT_RUN_SECONDS = 60;

function codeLocation({ address, symbol, step, file, line }: Located): CodeLocation {
  return { address, symbol, step, file, line };
}

export async function resume(
  task: Task,
  { until, seconds = DEFAULT_RUN_SECONDS }: WaitLimits,
): Promise<ResumeResult> {
  if (task.session.guest) {
    const { ending, failure } = await runGuest(task, { until, timeoutSeconds: seconds });
    if (ending === "failed" && failure) throw new BoardError(failure.message, failure.cure);
    return {
      ending: ending === "until" || ending === "tripleFault" || ending === "powerOff" ? ending : "timeout",
    };
  }
  const { stop, sawText } = await runCpu(task, requireCpu(task.session), { until, seconds });
  throwIfInterrupted(task.signal);
  if (sawText) return { ending: "until" };
  return { ending: stop?.reason === "tripleFault" || stop?.reason === "powerOff" ? stop.reason : "timeout" };
}

export async function why(task: HangTask, symbols: string | undefined): Promise<WhyResult> {
  if (symbols !== undefined) addSymbolFile(task, symbols);
  const cpu = cpuOf(task.session);
  if (!cpu) {
    const { diagnosis, kernel } = await explainFromMemory(task);
    return {
      ...diagnosis,
      code: [],
      frames: [],
      waits: [],
      postCodes: [],
      accesses: [],
      otherCpus: [],
      panic: kernel.panic,
    };
  }
  // A program that watches a live guest must not leave it halted, as the prompt does.
  const wasRunning = cpu.running;
  if (wasRunning) await cpu.halt();
  try {
    const { diagnosis, at, script, code, frames, postCodes, accesses, others, kernel } =
      await explainCpu(task);
    const { state, summary, waits = [] } = diagnosis;
    return {
      state,
      summary,
      at: codeLocation(at),
      lastInScript: script && script !== at ? codeLocation(script) : undefined,
      code: code.map((it) => ({ ...codeLocation(it), bytes: it.bytes, instruction: it.instruction })),
      frames: frames.map((frame) => ({ ...codeLocation(frame), guess: frame.foundBy === "guess" })),
      waits: waits.map(({ text: _text, ...wait }) => wait),
      postCodes,
      accesses: accesses.map(({ operation, result = [] }) => ({
        statement: operationText(operation),
        values: result,
      })),
      otherCpus: others.map((it) => ({ ...codeLocation(it), cpu: it.cpu, idle: it.idle })),
      panic: kernel.panic,
    };
  } finally {
    const reason = cpu.lastStop?.reason;
    if (wasRunning && (reason === "halted" || reason === "step")) await cpu.resume();
  }
}

export async function dmesg(task: HangTask, thorough: boolean): Promise<KernelLog[]> {
  const logs = await readKernelLogs(task, { thorough });
  const warning = logs[0] && cacheWarning(task, logs[0]);
  if (warning) task.warn(...warning);
  return logs.map(({ release, kernel, isFromKernel, wrapped, notes, records }) => ({
    release,
    running: isFromKernel ?? kernel?.running ?? false,
    wrapped,
    notes,
    records: records.map(({ text, microseconds, level, mayGoOn, damage }) => ({
      text,
      microseconds,
      level,
      ...(mayGoOn && { mayGoOn }),
      damage,
    })),
  }));
}
