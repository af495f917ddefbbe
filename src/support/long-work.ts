/** Node handles a signal only between turns of its loop. Work that can hold the loop for long goes through here. */
import { setImmediate } from "node:timers/promises";

export interface LongWorkRunner {
  run<Result>(work: () => Result): Result;
  runForeign<Result>(work: () => Promise<Result>): Promise<Result>;
}

let runner: LongWorkRunner = { run: (work) => work(), runForeign: (work) => work() };

/** For the program that owns the signals. */
export function runLongWorkWith(chosen: LongWorkRunner): void {
  runner = chosen;
}

async function handlePendingSignals(): Promise<void> {
  // A signal that is yet to be handled would be lost. The first turn may come before the loop's poll.
  await setImmediate();
  await setImmediate();
}

/** A signal may cut `work` off at any point, even its `finally`, so it must leave nothing to tidy up. */
export async function longWork<Result>(work: () => Result): Promise<Result> {
  await handlePendingSignals();
  return runner.run(work);
}

/** For a caller that cannot wait, and knows that the work is long. A signal of just before may need repeating. */
export function longWorkNow<Result>(work: () => Result): Result {
  return runner.run(work);
}

/** For the user's own JavaScript, which may loop for ever after any `await`. Nothing can cut that off, so a signal kills. */
export async function foreignWork<Result>(work: () => Promise<Result>): Promise<Result> {
  await handlePendingSignals();
  return runner.runForeign(work);
}
