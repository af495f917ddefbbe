import type { Planned } from "../../journal/rebuild/plan.js";
import { keptSteps } from "../../journal/store/contents.js";
import { type Journal, readJournal } from "../../journal/store/reader.js";
import { optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import type { Session } from "../session/session.js";
import type { Task } from "../session/task.js";
import { SearchError } from "./search-error.js";
import { keepingTake, type TrialOptions, tryPlan } from "./trials.js";

export interface BisectOptions extends TrialOptions {
  /** Told of each try. There is no last step in the try that follows the reset directly. */
  onTry?(lastStep: string | undefined, passed: boolean): void;
}

export interface Bisected {
  step: { id: number; name: string };
  makesCheck: "pass" | "fail";
  replays: number;
}

export interface StepsToBisect {
  plan: readonly Planned[];
  /** Whether they are another journal's. */
  isAdopted: boolean;
}

/** The present take's steps, or those of a journal's last take. A check may then name that journal's variables. */
export function stepsToBisect({ replayer }: Session, journal: Journal | string | undefined): StepsToBisect {
  const plan =
    journal === undefined
      ? replayer.plan()
      : replayer.adopt(typeof journal === "string" ? readJournal(journal) : journal);
  if (plan.length > 0) return { plan, isAdopted: journal !== undefined };
  throw new UsageError(
    "there are no steps to search since the last reset",
    `run some, or name a journal with ${optionName("--from")}`,
  );
}

/** Finds the step after which the check turns into what it is at the end. The steps are then the present take. */
export async function bisectSteps(
  task: Task,
  { plan, isAdopted }: StepsToBisect,
  options: BisectOptions,
): Promise<Bisected> {
  const { force, onTry } = options;
  const adopted = isAdopted ? plan : undefined;
  let replays = 0;
  const attempt = async (steps: number): Promise<boolean> => {
    const passed = await tryPlan(task, plan.slice(0, steps), options);
    replays++;
    onTry?.(plan[steps - 1]?.step.name, passed);
    return passed;
  };
  const { last, turn } = await keepingTake(task, { force, adopted }, async () => {
    const last = await attempt(plan.length);
    return { last, turn: await findTurn(plan.length, last, attempt) };
  });
  if (turn === undefined)
    throw new SearchError(
      last,
      `the check ${last ? "passes" : "fails"} after every step, and before the first, so no step changes its result`,
    );
  // The last replay has given the present take's steps new numbers.
  const { id, name } = adopted
    ? adopted[turn - 1].step
    : keptSteps(task.session.recorder.writer.contents.take)[turn - 1];
  return { step: { id, name }, makesCheck: last ? "pass" : "fail", replays };
}

/** How many steps it takes for the check to turn into what it is at the end; `undefined` if it never differs. */
async function findTurn(
  length: number,
  last: boolean,
  attempt: (steps: number) => Promise<boolean>,
): Promise<number | undefined> {
  if ((await attempt(0)) === last) {
    // It may still differ in between: DRAM comes up, and then a poke breaks it.
    for (let steps = length - 1; steps > 0; steps--) if ((await attempt(steps)) !== last) return steps + 1;
    return undefined;
  }
  let [low, high] = [0, length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((await attempt(middle)) === last) high = middle;
    else low = middle;
  }
  return high;
}
