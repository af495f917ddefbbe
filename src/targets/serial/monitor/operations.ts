import { type Operation, pollPause } from "../../../hardware/bus/access.js";
import { operationText } from "../../../hardware/bus/operation-source.js";
import { noClflush, PollTimeout } from "../../../hardware/target/stepwise.js";
import { type Failure, type Outcome, type RunOptions, runAll } from "../../../hardware/target/target.js";
import { BoardError, InterruptedError, LbshError, throwIfInterrupted } from "../../../support/errors.js";
import { count } from "../../../support/text.js";
import { Attempts, unknownOutcome } from "./execute.js";
import type { Instruction } from "./instructions.js";
import type { Link } from "./link.js";
import { WHOLE_FRAME } from "./packing.js";
import type { Stop } from "./stream.js";
import { type Poll, pollOnBoard, resultOf, translate } from "./translate.js";

export async function runOperations(
  link: Link,
  operations: readonly Operation[],
  options: RunOptions = {},
): Promise<Outcome> {
  return new Batch(link, operations, options).run();
}

/** For what lbsh asks on its own account, and expects to work. */
export function runOwn(
  link: Link,
  operations: readonly Operation[],
  options?: RunOptions,
): Promise<number[][]> {
  return runAll({ run: () => runOperations(link, operations, options) }, operations);
}

export function failureBeforeSending(error: unknown): Failure {
  if (!(error instanceof LbshError)) throw error;
  return { kind: error instanceof InterruptedError ? "interrupted" : "fault", error };
}

class Batch {
  readonly #link: Link;
  readonly #operations: readonly Operation[];
  readonly #options: RunOptions;
  readonly #instructions: Instruction[] = [];
  /** The number of the operation that each instruction is part of. */
  readonly #owners: number[] = [];
  readonly #results: number[][] = [];
  #done = 0;

  constructor(link: Link, operations: readonly Operation[], options: RunOptions) {
    this.#link = link;
    this.#operations = operations;
    this.#options = options;
    for (const [owner, operation] of operations.entries()) {
      for (const instruction of translate(operation, link.timing, options.gapless)) {
        this.#instructions.push(instruction);
        this.#owners.push(owner);
      }
    }
  }

  async run(): Promise<Outcome> {
    const results = this.#results;
    const { signal, gapless } = this.#options;
    const attempts = new Attempts(this.#link);
    try {
      while (this.#done < this.#instructions.length) {
        throwIfInterrupted(signal);
        const limits = gapless ? WHOLE_FRAME : undefined;
        const streamed = await attempts.stream(this.#instructions, this.#done, { signal, limits });
        for (const bytes of streamed.results) this.#finish(resultOf(bytes));
        const failure = streamed.stop && (await this.#failureAt(streamed.stop));
        if (failure) return { results, failure };
      }
    } catch (error) {
      return { results, failure: failureBeforeSending(error) };
    }
    return { results };
  }

  #finish(result: number[]): void {
    if (this.#owners[this.#done + 1] !== this.#owners[this.#done]) this.#results.push(result);
    this.#done++;
  }

  async #failureAt(stop: Stop): Promise<Failure | undefined> {
    const operation = this.#operations[this.#results.length];
    if (stop.kind === "timeout") return this.#pollOn(operation as Poll, resultOf(stop.last)[0]);
    if (stop.kind === "fault" && operation.kind === "clflush") return { kind: "fault", error: noClflush() };
    if (stop.kind === "fault") {
      const cause = `the CPU refused ${operationText(operation)} with a general protection fault`;
      return {
        kind: "fault",
        error: new BoardError(cause, "check that it has this MSR, and takes this value"),
      };
    }
    if (stop.sent === 0) return undefined;
    const culprit = this.#done + stop.passed;
    const behind = this.#owners[this.#done + stop.sent - 1] - this.#owners[culprit];
    // What a read gave is lost with its reply, so the results end at the first one.
    while (this.#done < culprit && this.#instructions[this.#done].resultBytes === 0) this.#finish([]);
    const named = operationText(this.#operations[this.#owners[culprit]]);
    const what = behind === 0 ? named : `${named}, with ${count(behind, "more operation")} sent behind it`;
    return { kind: "unknown", error: unknownOutcome(this.#link, stop, what) };
  }

  /** Goes on with a poll that has used up its slice on the board. */
  async #pollOn(poll: Poll, first: number): Promise<Failure | undefined> {
    const { space, width, address, mask, value, equal } = poll;
    let { elapsed } = pollOnBoard(poll, this.#link.timing, this.#options.gapless === true);
    let last = first;
    for (; elapsed < poll.timeout; elapsed += pollPause(elapsed)) {
      const again: Operation[] = [
        { kind: "delay", microseconds: pollPause(elapsed) },
        { kind: "read", space, width, address },
      ];
      const { results, failure } = await new Batch(this.#link, again, this.#options).run();
      if (failure) return failure;
      [last] = results[1];
      if (((last & mask) >>> 0 === value) === equal) return void this.#finish([last]);
    }
    return { kind: "timeout", error: new PollTimeout(poll, last), last };
  }
}
