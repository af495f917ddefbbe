import { type ChildProcess, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { constants } from "node:os";
import type { Writable } from "node:stream";
import { isatty } from "node:tty";
import { BoardError, InterruptedError, UsageError } from "../../support/errors.js";
import { fileError } from "../../support/files.js";
import { printable } from "../../support/text.js";
import { flushed, type Sink, TerminalSink } from "../output/stream-output.js";

/** Without it, sh could end at Ctrl-C while a pager that it started still had the terminal. */
const WAITS_FOR_CHILD = "trap 'exit 130' INT; ";
const STATUS = { notFound: 127, interrupted: 128 + constants.signals.SIGINT };
/** How long a program that is told to end may take. */
const GRACE_MS = 2000;

export interface ProgramSetting {
  sink: Sink;
  /** Fires on Ctrl-C. */
  signal: AbortSignal;
  /** Fires when lbsh has to end. */
  ending: AbortSignal | undefined;
  /** Keeps standard output for reports. */
  printsAside?: boolean;
}

/** Linux says which processes a process has started. Elsewhere there is only the process itself. */
function withDescendants(pid: number): number[] {
  try {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
    return [pid, ...children.flatMap((child) => withDescendants(Number(child)))];
  } catch {
    return [pid];
  }
}

/** A program that shares the terminal is in lbsh's own process group, which must not get the signal. */
function stop({ pid, exitCode, signalCode }: ChildProcess, hasOwnGroup: boolean, name: NodeJS.Signals): void {
  if (pid === undefined || (!hasOwnGroup && (exitCode ?? signalCode) !== null)) return;
  for (const each of hasOwnGroup ? [-pid] : withDescendants(pid)) {
    try {
      process.kill(each, name);
    } catch {
      // It has ended already.
    }
  }
}

function failure(name: string, status: number | null, signal: NodeJS.Signals | null): Error | undefined {
  if (signal === "SIGINT" || status === STATUS.interrupted) return new InterruptedError();
  if (status === STATUS.notFound)
    return new UsageError(`${name} failed: a program was not found`, "check its name, and PATH");
  if (status === 0) return undefined;
  return new BoardError(
    signal ? `${name} was ended by ${signal}` : `${name} failed with exit status ${status}`,
  );
}

/** Runs a line for `sh`, or with none the user's own shell, to its end. `feed` writes its standard input. */
export async function runProgram(
  line: string | undefined,
  { sink, signal, ending, printsAside }: ProgramSetting,
  feed?: (input: Writable) => Promise<void>,
): Promise<void> {
  // A rack's node has no terminal of its own, and its output is gathered.
  const isDirect = sink instanceof TerminalSink;
  const onTerminal = isDirect && (isatty(0) || isatty(1));
  if (line === undefined && !(isDirect && isatty(0)))
    throw new UsageError("shell needs a program when there is no terminal", "write it like: shell ls");
  if (line?.includes("\0")) throw new UsageError("the program's line holds a NUL character", "remove it");
  if (isDirect) await flushed(process.stdout);

  const [file, ...args] =
    line === undefined ? [process.env.SHELL || "/bin/sh"] : ["/bin/sh", "-c", WAITS_FOR_CHILD + line];
  // Piped lines are lbsh's own to read.
  const input = feed ? "pipe" : isDirect && isatty(0) ? 0 : "ignore";
  const child = spawn(file, args, {
    stdio: isDirect ? [input, printsAside ? 2 : 1, 2] : [input, "pipe", "pipe"],
    detached: !onTerminal,
  });
  child.stdin?.on("error", () => {});
  child.stdout?.setEncoding("utf8").on("data", (text) => sink.out(printable(text)));
  child.stderr?.setEncoding("utf8").on("data", (text) => sink.error(printable(text)));
  const ended = new Promise<Error | undefined>((resolve) => {
    child.on("error", (error) => resolve(fileError("run", file, error)));
    child.on("close", (status, by) => resolve(failure(`"${line ?? file}"`, status, by)));
  });

  let lastResort: NodeJS.Timeout | undefined;
  const end = (): void => {
    stop(child, !onTerminal, line === undefined ? "SIGHUP" : "SIGTERM");
    lastResort ??= setTimeout(() => stop(child, !onTerminal, "SIGKILL"), GRACE_MS);
  };
  // A terminal sends its Ctrl-C to the program too, and a pager stays open after it.
  const reason = onTerminal ? ending : signal;
  if (reason?.aborted) end();
  reason?.addEventListener("abort", end);
  process.on("exit", end);
  try {
    await feed?.(child.stdin as Writable);
  } finally {
    child.stdin?.end();
    await ended;
    clearTimeout(lastResort);
    reason?.removeEventListener("abort", end);
    process.off("exit", end);
  }
  const error = reason?.aborted ? new InterruptedError() : await ended;
  // The terminal has left its "^C" on an open line.
  if (onTerminal && error instanceof InterruptedError && isatty(2)) sink.error("\n");
  // The status of a shell that was typed at is that of its last command.
  if (error && (line !== undefined || child.pid === undefined)) throw error;
}
