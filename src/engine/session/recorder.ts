import type { EventEmitter } from "node:events";
import type { BoardDescription } from "../../hardware/board/board.js";
import type { Finding } from "../../hardware/board/model.js";
import type { ResetKind } from "../../hardware/bus/access.js";
import { type Access, isWrite, type Operation } from "../../hardware/bus/access.js";
import { LastValues } from "../../hardware/bus/last-values.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { isResetWrite, USE_RESTART } from "../../hardware/bus/reset-ports.js";
import type { Guest } from "../../hardware/target/guest.js";
import type { Outcome, RunOptions, Target } from "../../hardware/target/target.js";
import { allowingTimeout } from "../../hardware/target/target.js";
import type { Step } from "../../journal/store/contents.js";
import type { EndRecord, StepHeading, StepOutcome } from "../../journal/store/format.js";
import { encodeOperation } from "../../journal/store/operation-text.js";
import type { JournalWriter } from "../../journal/store/writer.js";
import { forCaller } from "../../support/caller.js";
import {
  BoardError,
  errorMessage,
  InterruptedError,
  LinkError,
  UnknownOutcomeError,
} from "../../support/errors.js";
import { DryRun } from "./dry-run.js";
import type { SessionEvents } from "./events.js";
import { Guards } from "./guards.js";
import { Looks } from "./looks.js";

const KEPT_ACCESSES = 10_000;

/** A step on its way into the journal. Nothing is written for it until it has something to say. */
export interface Entry {
  heading: StepHeading;
  /** Lets through what the guards would refuse. */
  force: boolean;
  /** Where set, no write is made and nothing is recorded. */
  dryRun: DryRun | undefined;
  /** Its accesses are emulated firmware's, which have passed the guards one by one, and are judged by their end. */
  isGuest?: boolean;
  /** The first accesses since the owner last took them, and how many there were in all. */
  accesses: Access[];
  total: number;
  /** Set once it is in the journal. */
  step?: Step;
  /** Set while its code is not running. It ends the entry, because something else has to be recorded. */
  endWaitingStep?: () => void;
  failed?: { operation: Operation; unknown: boolean };
  /** The board reset itself under this step. */
  reset?: ResetKind;
}

export function newEntry(
  heading: StepHeading,
  options: Pick<Entry, "force" | "dryRun" | "endWaitingStep" | "isGuest">,
): Entry {
  return { heading, accesses: [], total: 0, ...options };
}

interface RecorderParts {
  target: Target;
  board: BoardDescription | undefined;
  writer: JournalWriter;
  events: EventEmitter<SessionEvents>;
  strict: boolean;
  dryRun: boolean;
}

/** The one way from statements to the machine: past the guards, into the journal, and then to the target. */
export class Recorder {
  readonly writer: JournalWriter;
  readonly seen = new LastValues();
  /** Set where the whole session is a dry run. */
  readonly dryRun: DryRun | undefined;
  /** Marks the steps that begin while it is set. */
  trial = false;
  /** Shown each access that is made while it is set. */
  watcher: Pick<LastValues, "observe"> | undefined;
  readonly looks: Looks;
  readonly guards: Guards;
  guest: Guest | undefined;
  readonly #target: Target;
  readonly #events: EventEmitter<SessionEvents>;
  #open: Entry | undefined;
  /** The entry whose batch is with the target. */
  #sending: Entry | undefined;
  #findings: Finding[] = [];

  constructor({ target, board, writer, events, strict, dryRun }: RecorderParts) {
    this.dryRun = dryRun ? new DryRun(target) : undefined;
    this.looks = new Looks({ target, board, writer, seen: this.seen, dryRun });
    this.writer = writer;
    this.#target = target;
    this.#events = events;
    this.guards = new Guards(target, board, this.seen);
    if (strict)
      target.events.on(
        "finding",
        (finding) => this.#sending && !this.#sending.isGuest && this.#findings.push(finding),
      );
  }

  async run(entry: Entry, operations: readonly Operation[], options?: RunOptions): Promise<Outcome> {
    if (entry.reset) throw resetError();
    if (entry.dryRun) return this.#pretended(entry, operations, await entry.dryRun.run(operations, options));
    if (!entry.force && !entry.isGuest && (this.#target.wouldCutLink || operations.some(isWrite))) {
      await this.guards.check(operations);
    }
    if (entry.heading.kind === "script" && operations.some(isResetWrite))
      this.#events.emit("notice", `a reset through port 0xcf9 ends the script: ${USE_RESTART}`);
    await this.looks.beforeStep(operations);
    if (!entry.step) this.#begin(entry);
    this.writer.intend(operations, options?.gapless);
    let outcome: Outcome;
    this.#sending = entry;
    try {
      outcome = allowingTimeout(operations, await this.#target.run(operations, options));
    } catch (error) {
      // A target throws only before it has sent anything, unless its link fails.
      const unknown = error instanceof LinkError;
      if (unknown) entry.failed = { operation: operations[0], unknown };
      if (unknown) this.looks.forget();
      this.writer.settle(operations, { results: [], failure: { kind: unknown ? "unknown" : "interrupted" } });
      throw error;
    } finally {
      this.#sending = undefined;
    }
    this.writer.settle(operations, outcome);
    this.#collect(entry, operations, outcome);
    this.looks.afterStep(operations, outcome);
    for (const [index, result] of this.guest ? outcome.results.entries() : [])
      this.guest?.recorded(operations[index], result, outcome.modelled?.[index] === true);
    if (this.#findings.length > 0) {
      const [finding] = this.#findings.splice(0);
      if (!outcome.failure)
        throw new BoardError(`${forCaller("--strict", "strict")}: ${finding.message}`, finding.cure);
    }
    return outcome;
  }

  /** Gives the entry its place among the steps, though it has made no access yet. */
  reserve(entry: Entry): void {
    if (!entry.step && !entry.dryRun) this.#begin(entry);
  }

  /** Records the entry's end, and its beginning too if it made no access. */
  end(entry: Entry, end: Omit<EndRecord, "type" | "time">): Step {
    const step = entry.step ?? this.#begin(entry);
    this.writer.endStep(end);
    if (this.#open === entry) this.#open = undefined;
    if (entry.reset) this.#events.emit("reset", entry.reset);
    this.writer.flush();
    return step;
  }

  /** Records the error that ended an entry, and gives it back to be thrown. */
  fail(entry: Entry, error: unknown): unknown {
    // One that never began has left no mark on the machine.
    if (!entry.step) return error;
    const { failed } = entry;
    if (failed?.unknown && error instanceof LinkError && !(error instanceof UnknownOutcomeError)) {
      error.message += `\n  the last access was ${operationText(failed.operation)}; its outcome is unknown`;
    }
    const access = failed && encodeOperation(failed.operation);
    try {
      this.end(entry, {
        outcome: outcomeOf(entry, error),
        access,
        error: errorMessage(error).slice(0, 2000),
      });
    } catch {
      // The first error is the one to show. The end waits in memory for the next write.
    }
    return error;
  }

  /** Keeps track of accesses that are not recorded, for the guards and for decoding. */
  observe(operations: readonly Operation[], results: readonly number[][]): void {
    for (let index = 0; index < results.length; index++) {
      this.seen.observe(operations[index], results[index]);
      this.watcher?.observe(operations[index], results[index]);
    }
  }

  /** The entry whose code is running. */
  get busy(): Entry | undefined {
    return this.#sending ?? (this.#open?.endWaitingStep ? undefined : this.#open);
  }

  /** Ends the step that is open and waiting, if one is. */
  endWaitingStep(): void {
    this.#open?.endWaitingStep?.();
  }

  afterReset(kind: ResetKind, isRestart?: boolean): void {
    this.endWaitingStep();
    this.writer.reset(kind, isRestart);
    this.looks.afterReset(kind);
    if (kind !== "warm") this.seen.forgetValues();
  }

  #begin(entry: Entry): Step {
    this.endWaitingStep();
    const { heading, force } = entry;
    entry.step = this.writer.beginStep({
      ...heading,
      forced: force || undefined,
      trial: this.trial || undefined,
    });
    this.#open = entry;
    return entry.step;
  }

  #collect(entry: Entry, operations: readonly Operation[], { results, modelled, failure }: Outcome): void {
    if (!entry.dryRun) this.observe(operations, results);
    const failed = failure && failure.kind !== "interrupted" ? operations[results.length] : undefined;
    if (failed) entry.failed ??= { operation: failed, unknown: failure?.kind === "unknown" };
    const made = results.length + (failed ? 1 : 0);
    entry.total += made;
    const time = this.writer.lastSent;
    for (let index = 0; index < made && entry.accesses.length < KEPT_ACCESSES; index++) {
      entry.accesses.push({
        operation: operations[index],
        result: results[index],
        time,
        modelled: modelled?.[index],
      });
    }
  }

  #pretended(entry: Entry, operations: readonly Operation[], outcome: Outcome): Outcome {
    this.#collect(entry, operations, outcome);
    for (const [index, result] of outcome.results.entries()) {
      const operation: Operation & { label?: string } = operations[index];
      if (!isWrite(operation)) continue;
      const write: Operation =
        operation.kind === "modify"
          ? { ...operation, kind: "write", value: ((result[0] & operation.keep) | operation.set) >>> 0 }
          : operation;
      this.#events.emit(
        "dryRun",
        `${operationText(write)}${operation.label ? `  // ${operation.label}` : ""}`,
      );
    }
    return outcome;
  }
}

function resetError(): BoardError {
  return new BoardError(
    "the board reset itself in the middle of the step",
    "journal show names its last access",
  );
}

function outcomeOf({ failed, reset }: Entry, error: unknown): StepOutcome {
  if (reset) return "reset";
  if (failed?.unknown) return "unknown";
  return error instanceof InterruptedError ? "interrupted" : "failed";
}
