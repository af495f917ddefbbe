import type { BoardDescription } from "../../hardware/board/board.js";
import type { ResetKind } from "../../hardware/bus/access.js";
import { Catalogue } from "../../journal/rebuild/catalogue.js";
import { pinNotices, takeNotices } from "../../journal/rebuild/notices.js";
import { type Planned, planSteps } from "../../journal/rebuild/plan.js";
import { chooseTake, requireSameBoard } from "../../journal/rebuild/rebuild.js";
import { type Step, whyFrozen } from "../../journal/store/contents.js";
import type { StepHeading } from "../../journal/store/format.js";
import type { Journal } from "../../journal/store/reader.js";
import { LinkError, UsageError } from "../../support/errors.js";
import { checkTargetCanRun } from "./stepping/script.js";
import { type GoOptions, type Ran, type SessionParts, UnitRun } from "./unit-run.js";

export interface ReplayOptions extends GoOptions {
  /** Called after each step. */
  onStep?(ran: Ran): void;
  /** The first step that is left off the end. The variables become what they were just before it. */
  stopsBefore?: Step;
}

/** `ids` gives the new number of each step that has been replayed. */
function headingOf(step: Step, ids: ReadonlyMap<number, number>): StepHeading {
  const { name, named } = step;
  if (step.kind === "frozen")
    return { name, named, kind: "frozen", why: step.why, continues: ids.get(step.continues ?? 0) };
  if (step.kind === "line") return { name, named, kind: "line", source: step.source, line: step.line };
  return { name, named, kind: "script", source: step.source, load: step.load, unit: step.unit };
}

/** Runs recorded steps again, and records them again. */
export class Replayer {
  readonly #parts: SessionParts;
  readonly #catalogue: Catalogue;
  readonly #board: BoardDescription | undefined;
  readonly #reset: (kind: ResetKind, signal?: AbortSignal) => Promise<void>;

  constructor(
    parts: SessionParts,
    catalogue: Catalogue,
    board: BoardDescription | undefined,
    reset: (kind: ResetKind, signal?: AbortSignal) => Promise<void>,
  ) {
    this.#parts = parts;
    this.#catalogue = catalogue;
    this.#board = board;
    this.#reset = reset;
  }

  /** Steps of the present take; by default the kept ones. */
  plan(steps?: readonly Step[]): Planned[] {
    const { writer } = this.#parts.recorder;
    writer.flush();
    return planSteps(
      { path: writer.path, take: writer.contents.take, board: this.#board, catalogue: this.#catalogue },
      steps,
    );
  }

  /** Takes in another journal's scripts and lines, and plans its last take. No access is made. */
  adopt(journal: Journal): Planned[] {
    const take = chooseTake(journal);
    requireSameBoard(journal.path, take, this.#board);
    const { recorder, events } = this.#parts;
    const { writer } = recorder;
    const theirs = new Catalogue(this.#catalogue.workspace);
    const numbers = { load: new Map<number, number>(), line: new Map<number, number>() };
    for (const declaration of take.run.declarations) {
      const units = theirs.declare(declaration);
      if (!units) continue;
      if (declaration.kind === "load") {
        const load = writer.load(declaration.sources);
        numbers.load.set(declaration.id, load);
        this.#catalogue.loads.set(load, units);
      } else {
        const line = writer.define(declaration.source);
        numbers.line.set(declaration.line, line);
        this.#catalogue.lines.set(line, units[0]);
      }
    }
    const plan = planSteps({ path: journal.path, take, board: this.#board, catalogue: theirs });
    for (const notice of [...takeNotices(journal, take), ...pinNotices(plan)]) events.emit("notice", notice);
    return plan.map((planned) => {
      // A file does not get to switch the guards off.
      const step = { ...planned.step, forced: false };
      if (step.kind === "line") step.line = numbers.line.get(step.line) ?? 0;
      if (step.kind === "script") step.load = numbers.load.get(step.load) ?? 0;
      return { ...planned, step };
    });
  }

  /** Starts a new take, with the strongest reset that the target has. */
  async reset(signal?: AbortSignal): Promise<void> {
    // No step gives these their first values.
    const { globals } = this.#parts;
    for (const variable of globals.keys()) if (variable.initial !== undefined) globals.delete(variable);
    try {
      await this.#reset("cold", signal);
    } catch (error) {
      if (error instanceof LinkError || signal?.aborted) throw error;
      try {
        await this.#reset("hard", signal);
      } catch (second) {
        if (!(second instanceof UsageError)) throw second;
        throw new UsageError(`a replay starts with a reset, and ${second.message}`, second.cure);
      }
    }
  }

  /** Runs the steps on the machine as it is now, and from the first again if one restarts the board. */
  async run(plan: readonly Planned[], options: ReplayOptions = {}): Promise<void> {
    checkTargetCanRun(
      this.#parts.target,
      plan.map(({ unit }) => unit),
    );
    let restarts = 0;
    while (!(await this.#runOnce(plan, restarts, options))) restarts++;
  }

  /** Tells whether it came to the end. */
  async #runOnce(
    plan: readonly Planned[],
    restarts: number,
    { signal, force, onStep, stopsBefore }: ReplayOptions,
  ): Promise<boolean> {
    const { globals, history } = this.#parts;
    const follower = history.follow(globals, stopsBefore);
    const ids = new Map<number, number>();
    for (const { step, unit, pins } of plan) {
      follower.begin(step);
      for (const [variable, value] of pins) globals.set(variable, value);
      const run = new UnitRun(this.#parts, unit, headingOf(step, ids), { restarts, frozen: whyFrozen(step) });
      try {
        await run.resume({ signal, force: force || step.forced });
      } finally {
        onStep?.(run.ranSinceLastReport());
      }
      if (run.restarted) return false;
      follower.end(step, run.first);
      if (run.first) ids.set(step.id, run.first.id);
    }
    if (stopsBefore) follower.begin(stopsBefore);
    return true;
  }
}
