/** How a program that is rebuilt from a take differs from what was done. */
import { describeGlobals } from "../../scripts/program/contents.js";
import { optionName } from "../../support/caller.js";
import { count, printableLine } from "../../support/text.js";
import { isKept, isShown, keptSteps, type Step, stepsOf, type Take, whyFrozen } from "../store/contents.js";
import type { Journal } from "../store/reader.js";
import type { Planned } from "./plan.js";
import type { TakeSummary } from "./take-summary.js";

const MOST_NAMED = 4;
const LONGEST_NAME = 40;

function few(names: readonly string[]): string {
  const shown = names.slice(0, MOST_NAMED).map(printableLine).join(", ");
  return names.length > MOST_NAMED ? `${shown} and ${names.length - MOST_NAMED} more` : shown;
}

function labels(steps: readonly Step[]): string[] {
  return steps.map(({ id, name }) => `#${id} ${name.slice(0, LONGEST_NAME)}`);
}

export function summarizeTake({ contents }: Journal, take: Take, plan: readonly Planned[] = []): TakeSummary {
  const pinned = new Set(plan.flatMap(({ step, pins }) => (pins.size > 0 ? [step] : [])));
  const [shown, kept] = [stepsOf(take).filter(isShown), keptSteps(take)];
  return {
    number: take.number,
    of: contents.takes.length,
    steps: shown.filter(isKept).length,
    leftOut: shown.filter((step) => !isKept(step)).map(({ name }) => name),
    frozen: kept.filter((step) => whyFrozen(step) || pinned.has(step)).map(({ name }) => name),
  };
}

export function takeNotices({ path, tornLine }: Journal, take: Take): string[] {
  const steps = stepsOf(take);
  const kept = keptSteps(take);
  const commands = take.entries.flatMap((entry) =>
    entry.type === "note" && entry.disturbs ? [entry.text] : [],
  );
  if (take.after === "hard" && !take.isRestart) commands.unshift("everything before the hard reset");
  const lists: Record<string, string[]> = {
    "left out, since they did not finish": labels(steps.filter((step) => !step.dropped && !isKept(step))),
    "left out, since they were dropped": labels(steps.filter((step) => step.dropped && isShown(step))),
    "left out, since they are not steps, though they changed the machine": [...new Set(commands)],
    "frozen, so they repeat the recorded values": labels(kept.filter(whyFrozen)),
    "run with force, which turns the guards off": labels(kept.filter(({ forced }) => forced)),
  };
  return [
    ...(tornLine === undefined
      ? []
      : [`line ${tornLine} of ${printableLine(path)} was cut short, and is ignored`]),
    ...Object.entries(lists).flatMap(([what, names]) => (names.length > 0 ? [`${what}: ${few(names)}`] : [])),
    ...(kept.length === 0 ? [`take ${take.number} has no step left`] : []),
  ];
}

function sizeOf(take: Take): { number: number; steps: number; writes: number } {
  const steps = keptSteps(take).filter((step) => isShown(step) && !step.trial);
  return {
    number: take.number,
    steps: steps.length,
    writes: steps.reduce((sum, step) => sum + step.writes, 0),
  };
}

/** For a take that nobody named. One step can be a whole script, so writes count too. */
export function fullerTakeNotices({ contents }: Journal, take: Take): string[] {
  const used = sizeOf(take);
  const [fullest] = contents.takes
    .filter(({ run }) => run.header.board?.name === take.run.header.board?.name)
    .map(sizeOf)
    .filter(({ steps, writes }) => writes > 2 * used.writes || (steps > used.steps && writes >= used.writes))
    .sort((a, b) => b.writes - a.writes || b.steps - a.steps || b.number - a.number);
  if (!fullest) return [];
  const told = ({ steps, writes }: typeof used): string =>
    `${count(steps, "step")} and ${count(writes, "write")}`;
  return [
    `an earlier take has more in it than the one that is used: take ${fullest.number} has ${told(fullest)}, and take ${used.number} has ${told(used)}; ` +
      `${optionName("--take", `${fullest.number}`)} chooses it`,
  ];
}

const LONGEST_VALUE = 120;

export function pinNotices(plan: readonly Planned[]): string[] {
  return plan.flatMap(({ step, pins }) =>
    describeGlobals(pins).map(
      ({ name, shown }) =>
        `${name} is frozen at ${printableLine(shown.length > LONGEST_VALUE ? `${shown.slice(0, LONGEST_VALUE)}…` : shown)} for ${few(labels([step]))}, since what set it is not replayed`,
    ),
  );
}

export function boardNotices(name: string, changed: readonly string[]): string[] {
  if (changed.length === 0) return [];
  return [`${name} has changed since the recording, in ${few(changed)}; the journal's copy of it is used`];
}
