import { once } from "node:events";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { isatty } from "node:tty";
import { Script } from "node:vm";
import { errorCode, InterruptedError, type LbshError } from "../support/errors.js";
import { fileError } from "../support/files.js";
import { runLongWorkWith } from "../support/long-work.js";
import { setLastWords } from "./last-words.js";

/** How long work may take to stop by itself before the process ends regardless. */
const GRACE_MS = 20_000;
/** And how long a reader may take over the output that is left. */
const READER_GRACE_MS = 500;
/** A script sees only globals. It is compiled ahead, since a signal is lost if it comes while long work is being set up. */
const WORK = "lbshLongWork";
const CALL_WORK = new Script(`${WORK}()`);
const FATAL = ["SIGTERM", "SIGHUP"] as const;
const SIGNALS = ["SIGINT", ...FATAL] as const;

/** Turns signals and a lost standard output into one orderly stop, with the exit status that a shell expects. */
export class Ending {
  /** Set by the prompt, where SIGINT stops only the running line. */
  onInterrupt: (() => void) | undefined;
  reason: { status: number; error: LbshError; closedPipe?: boolean } | undefined;
  readonly #controller = new AbortController();
  /** Settles soon after the stop, so that a stalled reader cannot hold it up. */
  readonly readersGivenUp: Promise<void> = once(this.#controller.signal, "abort").then(() =>
    sleep(READER_GRACE_MS),
  );
  #isInLongWork = false;
  /** The work under way during which these signals kill. */
  readonly #deadly = new Set<{ signals: readonly NodeJS.Signals[]; cause: string }>();

  constructor() {
    for (const name of SIGNALS) process.on(name, this.#onSignal);
    runLongWorkWith({
      run: (work) => this.#runLongWork(work),
      runForeign: (work) => this.#runForeignWork(work),
    });
    process.stdout.on("error", (error) => {
      if (errorCode(error) !== "EPIPE")
        return this.#end({ status: 2, error: fileError("write", "standard output", error) });
      const closed = new InterruptedError("stopped: standard output was closed");
      this.#end({ status: 128 + constants.signals.SIGPIPE, error: closed, closedPipe: true });
    });
    process.stderr.on("error", () => {});
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  readonly #onSignal = (name: NodeJS.Signals): void => {
    const status = 128 + constants.signals[name];
    if (name === "SIGINT" && this.onInterrupt) this.onInterrupt();
    else if (this.reason && !this.reason.closedPipe && name !== "SIGHUP") process.exit(status);
    else this.#end({ status, error: new InterruptedError(`stopped by ${name}`) });
  };

  /** V8 can cut work off at SIGINT alone, so meanwhile the other signals kill. */
  #runLongWork<Result>(work: () => Result): Result {
    if (this.#isInLongWork) return work();
    const restore = this.#letKill(FATAL, "stopped by a signal");
    this.#isInLongWork = true;
    try {
      Reflect.set(globalThis, WORK, work);
      return CALL_WORK.runInThisContext({ breakOnSigint: true, displayErrors: false });
    } catch (error) {
      if (errorCode(error) !== "ERR_SCRIPT_EXECUTION_INTERRUPTED") throw error;
      this.#onSignal("SIGINT");
      throw new InterruptedError();
    } finally {
      Reflect.deleteProperty(globalThis, WORK);
      this.#isInLongWork = false;
      restore();
    }
  }

  async #runForeignWork<Result>(work: () => Promise<Result>): Promise<Result> {
    const restore = this.#letKill(SIGNALS, "stopped by a signal while a board.ts was running");
    try {
      return await work();
    } finally {
      restore();
    }
  }

  /** A kill leaves nothing behind: QEMU has its watchdog, and the journal is on file. Calls may overlap. */
  #letKill(signals: readonly NodeJS.Signals[], cause: string): () => void {
    if (this.reason) throw new InterruptedError();
    // In raw mode Ctrl-C is a key, which nobody is reading.
    const keyboard = isatty(0) && process.stdin.isRaw ? process.stdin.setRawMode(false) : undefined;
    const period = { signals, cause };
    this.#deadly.add(period);
    this.#updateHandlers();
    return () => {
      this.#deadly.delete(period);
      this.#updateHandlers();
      keyboard?.setRawMode(true);
    };
  }

  #updateHandlers(): void {
    const deadly = [...this.#deadly];
    setLastWords(deadly.length > 0 ? `error: ${deadly[0].cause}` : "");
    for (const name of SIGNALS) {
      if (deadly.some(({ signals }) => signals.includes(name))) process.off(name, this.#onSignal);
      else if (!process.listeners(name).includes(this.#onSignal)) process.on(name, this.#onSignal);
    }
  }

  #end(reason: NonNullable<Ending["reason"]>): void {
    this.reason ??= reason;
    this.#controller.abort();
    setTimeout(() => process.exit(reason.status), GRACE_MS).unref();
  }
}
