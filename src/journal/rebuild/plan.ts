import type { BoardDescription } from "../../hardware/board/board.js";
import type { Chip } from "../../hardware/board/chip.js";
import { type Storage, storagesOfCells } from "../../scripts/program/data.js";
import type { Unit, Variable } from "../../scripts/program/program.js";
import { globalStoragesOf } from "../../scripts/program/walk.js";
import { UsageError } from "../../support/errors.js";
import { Freezer, stepLines } from "../lift/freeze.js";
import { liftersFor } from "../lift/lifter.js";
import { keptSteps, type Step, stepsOf, type Take, whyFrozen } from "../store/contents.js";
import { AccessStream } from "../store/reader.js";
import type { Catalogue } from "./catalogue.js";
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
  take: Take;
  board: BoardDescription | undefined;
  catalogue: Catalogue;
  /** For comments in lifted steps. */
  knownChips?: readonly Chip[];
}

export class TooManyFrozen extends UsageError {}

/** Any subset of one take's steps, in their order. */
export function planSteps(source: PlanSource, steps: readonly Step[] = keptSteps(source.take)): Planned[] {
  const frozen = frozenUnits(source, steps);
  return withPins(
    steps.map((step) => ({
      step,
      unit: frozen.get(step) ?? source.catalogue.unitOf(step as Exclude<Step, { kind: "frozen" }>),
    })),
  );
}

function storageKey(variable: Variable): unknown {
  const storage = storagesOfCells.get(variable);
  return storage?.key ?? storage;
}

/** What a step can reach only by a pointer, and no step before it has filled, is left from an earlier take. */
function withoutLeftovers(
  unit: Unit,
  uses: [Variable, number][],
  filled: ReadonlySet<unknown>,
): [Variable, number][] {
  const isFilled = ([variable]: [Variable, number]): boolean =>
    !storagesOfCells.has(variable) || filled.has(storageKey(variable));
  if (uses.every(isFilled)) return uses;
  const named = new Set<unknown>(globalStoragesOf(unit.body, false).map(({ key }) => key));
  return uses.filter((use) => isFilled(use) || named.has(storageKey(use[0])));
}

/** Follows the values that a replay will have, and pins each that differs from the one a step was run with. */
function withPins(steps: readonly Omit<Planned, "pins">[]): Planned[] {
  const values = new Map<Variable, number>();
  const filled = new Set<unknown>();
  return steps.map(({ step, unit }) => {
    const uses = withoutLeftovers(unit, valuesByVariable(unit, step.end?.uses), filled);
    const isStale = ([variable, value]: [Variable, number]): boolean =>
      (values.get(variable) ?? variable.initial) !== value;
    // An object such as `id = cpuid(1)` is pinned whole, and loses the parts that are not given.
    for (const [{ name }] of uses.filter(
      (use) => use[0].name.includes(".") && !storagesOfCells.has(use[0]) && isStale(use),
    )) {
      const prefix = name.slice(0, name.indexOf(".") + 1);
      for (const part of values.keys()) if (part.name.startsWith(prefix)) values.delete(part);
    }
    const pins = new Map(uses.filter(isStale));
    // An array or a record that changes is pinned whole too, with what the replay has for the parts that are not given.
    const stale = new Set([...pins.keys()].flatMap((variable) => storagesOfCells.get(variable) ?? []));
    for (const [variable, value] of stale.size > 0 ? [...values, ...uses] : [])
      if (stale.has(storagesOfCells.get(variable) as Storage)) pins.set(variable, value);
    for (const [variable, value] of [...uses, ...valuesByVariable(unit, step.end?.sets)]) {
      values.set(variable, value);
      filled.add(storageKey(variable));
    }
    return { step, unit, pins };
  });
}

/** The source of each frozen one of the steps. Use each step's lines before taking the next. */
export function* frozenSources(
  { path, take, board, knownChips = [] }: Omit<PlanSource, "catalogue">,
  steps: readonly Step[],
): Generator<{ step: Step; lines: Iterable<string> }> {
  const last = steps.findLast(whyFrozen);
  if (!last) return;
  const chosen = new Set(steps);
  const wanted = stepsOf(take).filter(
    (step) => step.id <= last.id && (chosen.has(step) ? whyFrozen(step) : step.writes > 0),
  );
  const freezer = new Freezer(board);
  // A board that the journal does not name could be another at the next use, and so change the ROM.
  const lifterOf = liftersFor(path, steps, board && take.run.header.board, knownChips);
  const stream = new AccessStream(path, wanted);
  try {
    for (const step of wanted) {
      const lifter = lifterOf(step);
      const translator = lifter ?? freezer;
      const lines = function* (): Generator<string> {
        yield* stepLines(step, translator.statements(stream.of(step)));
        yield* lifter?.takeRoutines() ?? [];
      };
      if (chosen.has(step)) yield { step, lines: lines() };
      else translator.leaveOut(stream.of(step));
    }
  } finally {
    stream.close();
  }
}

function frozenUnits(source: PlanSource, steps: readonly Step[]): Map<Step, Unit> {
  const { path, catalogue } = source;
  const texts = new Map<Step, string>();
  let total = 0;
  for (const { step, lines } of frozenSources(source, steps)) {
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
  const compiled = Array.from(texts, ([step, text]) => ({ step, line: catalogue.workspace.line(text) }));
  // The routines of lifted steps must not hide the user's own names.
  for (const { line } of compiled.toReversed()) catalogue.workspace.forget(line);
  return new Map(compiled.map(({ step, line }) => [step, line.unit]));
}
