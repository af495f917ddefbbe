/** A command's output into a file or a program. Warnings and errors go where they always do. */
import { closeSync, constants, existsSync, openSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Writable } from "node:stream";
import {
  errorCode,
  InterruptedError,
  LbshError,
  throwIfInterrupted,
  UsageError,
} from "../../support/errors.js";
import { fileError, isSameFile, isSpecialFile } from "../../support/files.js";
import { writeToPipe } from "../../support/pipes.js";
import { type Sink, textSink } from "../output/stream-output.js";
import { PLAIN } from "../output/style.js";
import { type ProgramSetting, runProgram } from "./program.js";

type Work = (sink: Sink) => Promise<void>;

/** A file that output must not go to, and what it is, as in "the session's journal". */
export type KeptFile = [path: string, what: string];

/** Ends a long listing that nobody reads any more. Work on the board is never cut short for that. */
class OutputClosed extends InterruptedError {}

function redirected(outer: Sink, own: Pick<Sink, "out" | "drained" | "progress">): Sink {
  return {
    ...own,
    style: PLAIN,
    errorStyle: outer.errorStyle,
    error: (text) => outer.error(text),
    warn: (text, cure) => outer.warn(text, cure),
  };
}

async function untilClosed(work: Promise<void>): Promise<void> {
  await work.catch((error) => {
    if (!(error instanceof OutputClosed)) throw error;
  });
}

/** For a file that may not exist yet, as a default journal before its first step. */
function realPlace(path: string): string {
  return existsSync(dirname(path)) ? join(realpathSync(dirname(path)), basename(path)) : resolve(path);
}

function refuseKept(file: string, kept: readonly KeptFile[]): void {
  if (isSpecialFile(file)) return;
  const isLocked = existsSync(file) && existsSync(`${realpathSync(file)}.lock`);
  const what =
    kept.find(([path]) => isSameFile(path, file) || realPlace(path) === realPlace(file))?.[1] ??
    (isLocked ? "a journal that another lbsh has open" : undefined);
  if (what) throw new UsageError(`the output cannot go to ${file}, which is ${what}`, "name another file");
}

export async function intoFile(
  { file, append }: { file: string; append: boolean },
  kept: readonly KeptFile[],
  outer: Sink,
  work: Work,
): Promise<void> {
  refuseKept(file, kept);
  const { O_WRONLY, O_CREAT, O_NONBLOCK, O_NOCTTY, O_APPEND, O_TRUNC } = constants;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, O_WRONLY | O_CREAT | O_NONBLOCK | O_NOCTTY | (append ? O_APPEND : O_TRUNC));
  } catch (error) {
    if (errorCode(error) !== "ENXIO") throw fileError("write", file, error);
    throw new UsageError(`cannot write ${file}: nothing is reading it`, "start its reader first, or use |");
  }
  // Text is also printed from the middle of a step, which a full disk must not tear.
  let failure: LbshError | undefined;
  const sink = redirected(outer, {
    out(text): void {
      try {
        if (!failure && descriptor !== undefined) writeToPipe(descriptor, Buffer.from(text));
      } catch (error) {
        failure = error instanceof LbshError ? error : fileError("write", file, error);
      }
    },
    progress: (label, total, unit) => outer.progress(label, total, unit),
    async drained(): Promise<void> {
      if (failure) throw new OutputClosed();
    },
  });
  try {
    await untilClosed(work(sink));
  } finally {
    closeSync(descriptor);
    descriptor = undefined;
  }
  if (failure) throw failure;
}

async function readerCaughtUp(input: Writable, signal: AbortSignal): Promise<void> {
  if (input.writable && input.writableNeedDrain && !signal.aborted) {
    await new Promise<void>((resolve) => {
      const done = (): void => {
        input.off("drain", done).off("close", done);
        signal.removeEventListener("abort", done);
        resolve();
      };
      input.on("drain", done).on("close", done);
      signal.addEventListener("abort", done);
    });
  }
  throwIfInterrupted(signal);
  if (!input.writable) throw new OutputClosed();
}

export function intoProgram(program: string, setting: ProgramSetting, work: Work): Promise<void> {
  return runProgram(program, setting, (input) => {
    const sink = redirected(setting.sink, {
      // A bar would be drawn over a pager.
      ...textSink((text) => input.writable && input.write(text)),
      drained: () => readerCaughtUp(input, setting.signal),
    });
    return untilClosed(work(sink));
  });
}
