import type { BoardDescription } from "../hardware/board.js";
import { UsageError } from "../hardware/errors.js";
import type { Unit, Variable } from "../scripts/program.js";
import type { Catalogue } from "./catalogue.js";
import { type Step, whyFrozen } from "./contents.js";
import { Freezer, stepLines } from "./freeze.js";
import { AccessStream } from "./reader.js";
import { valuesByVariable } from "./variables.js";

/** No ROM has room for more: each takes 3 bytes at the very least. */
export const MAX_FROZEN_STATEMENTS = 20_000;

/** A recorded step, ready to be run again or compiled. */
export interface Planned {
  step: Step;
  unit: Unit;
  /** Variables that it took from a step that is left out or frozen, with the values that they had. */
  pins: Map<Variable, number>;
}

export interface PlanSource {
  path: string;
  board: BoardDescription | undefined;
  catalogue: Catalogue;
}

export class TooManyFrozen extends UsageError {}

/** Any subset of one take's steps, in their order. */
export function planSteps({ path, board, catalogue }: PlanSource, steps: readonly Step[]): Planned[] {
  const frozen = frozenUnits({ path, board, catalogue }, steps.filter(whyFrozen));
  return withPins(
    steps.map((step) => ({
      step,
      unit: frozen.get(step) ?? catalogue.unitOf(step as Exclude<Step, { kind: "frozen" }>),
    })),
  );
}

/** Works out the pins afresh, as is needed after steps are taken out of a plan. */
export function withPins(steps: readonly Omit<Planned, "pins">[]): Planned[] {
  const values = new Map<Variable, number>();
  return steps.map(({ step, unit }) => {
    const uses = valuesByVariable(unit, step.end?.uses);
    const pins = new Map(uses.filter(([variable, value]) => values.get(variable) !== value));
    for (const [variable, value] of [...uses, ...valuesByVariable(unit, step.end?.sets)]) {
      values.set(variable, value);
    }
    return { step, unit, pins };
  });
}

/** The source of each frozen step, from one pass over the file. Use each step's lines before taking the next. */
export function* frozenSources(
  path: string,
  board: BoardDescription | undefined,
  steps: readonly Step[],
): Generator<{ step: Step; lines: Iterable<string> }> {
  if (steps.length === 0) return;
  const freezer = new Freezer(board);
  const stream = new AccessStream(path, steps);
  try {
    for (const step of steps) yield { step, lines: stepLines(step, freezer.statements(stream.of(step))) };
  } finally {
    stream.close();
  }
}

function frozenUnits({ path, board, catalogue }: PlanSource, steps: readonly Step[]): Map<Step, Unit> {
  const texts = new Map<Step, string>();
  let total = 0;
  for (const { step, lines } of frozenSources(path, board, steps)) {
    let text = "";
    for (const line of lines) {
      text += `${line}\n`;
      if (++total > MAX_FROZEN_STATEMENTS) {
        throw new TooManyFrozen(
          `the frozen steps of ${path} make more than ${MAX_FROZEN_STATEMENTS} statements, which no ROM has room for`,
          "export the journal, and keep the part of the script that you need",
        );
      }
    }
    texts.set(step, text);
  }
  return new Map(Array.from(texts, ([step, text]) => [step, catalogue.workspace.line(text).unit]));
}
