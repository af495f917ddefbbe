/** Taking steps out of the recording: `back`, `undo` and `drop`. */

import { type Contents, isKept, isShown, type Step, stepsOf } from "../../journal/store/contents.js";
import { UsageError } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";
import { count } from "../../support/text.js";
import type { Session } from "./session.js";
import { carryPosition } from "./stepping/script.js";
import type { GoOptions } from "./unit-run.js";

export interface Rewound {
  removed: Step[];
  replayed: number;
}

/** "#3" is a step's number in the journal. Any other text is the name of the latest step that has it. */
export function findRecorded(steps: readonly Step[], text: string): Step {
  const byNumber = /^#?\d+$/.test(text) ? Number(text.replace("#", "")) : undefined;
  const step = steps.findLast(({ name }) => name === text) ?? steps.find(({ id }) => id === byNumber);
  if (step) return step;
  const names = new Set(steps.filter(({ named }) => named).map(({ name }) => name));
  throw new UsageError(
    `there is no recorded step ${text}`,
    byNumber === undefined && names.size > 0
      ? suggest(text, names)
      : "journal show lists the steps and their numbers",
  );
}

function isVisible(step: Step): boolean {
  return !step.dropped && isShown(step);
}

function firstPart(contents: Contents, step: Step): Step {
  return (step.kind === "frozen" && contents.steps.get(step.continues ?? 0)) || step;
}

function fromTheEnd(steps: readonly Step[], howMany: number, what: string): Step {
  const step = steps.at(-howMany);
  if (step) return step;
  throw new UsageError(
    `since the last reset, the journal has ${steps.length === 0 ? `no ${what}` : `only ${count(steps.length, what)}`}`,
    "journal show lists what has been done",
  );
}

/** Takes back the last steps of any kind. One that failed, or is part-way through, counts. */
export function undo(session: Session, howMany: number, options: GoOptions): Promise<Rewound> {
  const steps = stepsOf(session.recorder.writer.contents.take).filter(isVisible);
  return rewind(session, fromTheEnd(steps, howMany, "step"), options);
}

/** Goes back to just before a step: the one named, or so many of the script's steps ago. */
export async function back(session: Session, to: string | number, options: GoOptions): Promise<Rewound> {
  const steps = stepsOf(session.recorder.writer.contents.take).filter(isVisible);
  if (typeof to === "string") return rewind(session, findRecorded(steps, to), options);
  const { current } = session.debugger;
  const ofScript = steps.filter(({ kind }) => kind === "script");
  const uncounted = current && !current.first ? 1 : 0;
  if (to > uncounted) return rewind(session, fromTheEnd(ofScript, to - uncounted, "script step"), options);
  session.debugger.moveTo(session.debugger.place);
  return { removed: [], replayed: 0 };
}

async function rewind(session: Session, from: Step, options: GoOptions): Promise<Rewound> {
  const { recorder, replayer, debugger: script } = session;
  const { contents } = recorder.writer;
  const steps = stepsOf(contents.take);
  // Half a step can be replayed only frozen, so a step that would be cut in two goes as a whole.
  let cut = Math.min(from.id, script.current?.first?.id ?? from.id);
  for (const step of steps.toReversed())
    if (step.id >= cut) cut = Math.min(cut, firstPart(contents, step).id);
  const removed = steps.filter(({ id, dropped }) => id >= cut && !dropped);
  const plan = replayer.plan(steps.filter((step) => step.id < cut && isKept(step)));
  const again = removed.find((step) => step.kind === "script");
  const loaded = again && session.catalogue.loads.get(again.load);
  const place = script.savedPlace();
  const position = again && loaded && script.script && carryPosition(loaded, again.unit, script.script.units);

  await replayer.reset(options.signal);
  // An empty new take would leave the old one to be built, so they go from that one too.
  for (const { id } of removed) recorder.writer.record({ type: "drop", step: id });
  await replayer.run(plan, { ...options, stopsBefore: contents.steps.get(cut) });
  script.moveBack(place, position);
  return { removed: removed.filter((step) => isVisible({ ...step, dropped: false })), replayed: plan.length };
}

/** Keeps a step, by default the last, out of the ROM. The machine is left as it is. */
export function drop({ recorder: { writer } }: Session, which: string | undefined): Step[] {
  const { contents } = writer;
  const take = contents.lastTakeWithSteps() ?? contents.take;
  const kept = stepsOf(take).filter((step) => isKept(step) && isVisible(step));
  const step = firstPart(
    contents,
    which === undefined ? fromTheEnd(kept, 1, "finished step") : findRecorded(kept, which),
  );
  const parts = kept.filter((each) => firstPart(contents, each) === step);
  for (const { id } of parts) writer.record({ type: "drop", step: id });
  return parts;
}
