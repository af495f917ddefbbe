/** Replaying a chosen list of steps and judging the result: what every search over a take is made of. */

import type { Planned } from "../../journal/rebuild/plan.js";
import { BoardError, InterruptedError, LinkError } from "../../support/errors.js";
import { nextInterrupt } from "../../support/interrupts.js";
import type { Task } from "../session/task.js";

/** Whether the machine, as it is now, passes. A `BoardError` is a failure too. */
export type Check = () => Promise<boolean>;

export interface TrialOptions {
  check: Check;
  /** Lets the replays past the guards. */
  force: boolean;
}

/**
 * A statement passes unless it fails, and an expression unless it is 0. One that cannot run at all is refused here,
 * before a reset has cost the machine its state.
 */
export function statementCheck({ session, signal }: Task, statement: string): Check {
  const { workspace } = session.catalogue;
  workspace.forget(workspace.line(statement));
  return async () => (await session.runLine(statement, { signal })).value !== 0;
}

/** Resets the board, replays the plan, and runs the check. A replay that the board fails is a failed check. */
export async function tryPlan(
  { session: { replayer, recorder }, signal }: Task,
  plan: readonly Planned[],
  { check, force }: TrialOptions,
): Promise<boolean> {
  await replayer.reset(signal);
  recorder.trial = true;
  try {
    await replayer.run(plan, { signal, force });
    return await check();
  } catch (error) {
    if (error instanceof BoardError) return false;
    throw error;
  } finally {
    recorder.trial = false;
  }
}

/**
 * Replays the present take after `search`, however that ends, unless a further Ctrl-C stops that too. A search that
 * comes to its end leaves the steps of `adopted` instead, where it has been given another journal's.
 */
export async function keepingTake<Result>(
  task: Task,
  { force, adopted }: { force: boolean; adopted?: readonly Planned[] },
  search: () => Promise<Result>,
): Promise<Result> {
  const { replayer, debugger: script, recorder } = task.session;
  const [plan, place, take] = [replayer.plan(), script.savedPlace(), recorder.writer.contents.take];
  let isLinked = true;
  let instead: readonly Planned[] | undefined;
  try {
    const result = await search();
    instead = adopted;
    return result;
  } catch (error) {
    isLinked = !(error instanceof LinkError);
    throw error;
  } finally {
    if (isLinked && recorder.writer.contents.take !== take) {
      await putBack(task, instead ?? plan, force);
      if (!instead) script.moveTo(place);
    }
  }
}

async function putBack(task: Task, plan: readonly Planned[], force: boolean): Promise<void> {
  const { replayer } = task.session;
  const signal = nextInterrupt(task.signal);
  if (signal && task.signal.aborted)
    task.notice("replaying the steps to put the board back as it was; Ctrl-C again stops that too");
  try {
    await replayer.reset(signal);
    await replayer.run(plan, { signal, force });
  } catch (error) {
    if (!(error instanceof InterruptedError)) throw error;
    throw new InterruptedError(
      "interrupted before all the steps were replayed",
      "the journal still holds all of them, in an earlier take: see journal show",
    );
  }
}
