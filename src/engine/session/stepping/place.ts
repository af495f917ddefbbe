import type { Unit, Variable } from "../../../scripts/program/program.js";
import { carryPosition } from "./script.js";

/** Where the script stands, as `rewind` and searches put it back after their resets. */
export interface Place {
  position: number;
  /** Each with the position at which it was skipped. */
  skipped: Map<Unit, number>;
  /** The globals that the script has set in this take. */
  ready: Set<Variable>;
  /** How many times the script has restarted the board since it was at its start for another reason. */
  restarts: number;
}

export const startingPlace = (): Place => ({
  position: 0,
  skipped: new Map(),
  ready: new Set(),
  restarts: 0,
});

/** The same place in a new version of the script. */
export function carryPlace(
  { position, skipped, ready }: Place,
  before: readonly Unit[],
  after: readonly Unit[],
): Place {
  const carry = (index: number): number => carryPosition(before, index, after);
  const names = new Map(Array.from(skipped, ([{ name }, from]) => [name, carry(from)]));
  return {
    position: carry(position),
    skipped: new Map(
      after
        .filter(({ name, named }) => named && names.has(name))
        .map((unit) => [unit, names.get(unit.name) ?? 0]),
    ),
    ready,
    restarts: 0,
  };
}

/** After steps have been taken back. A skip stands only if it was asked for by then, and its turn has not come yet. */
export function placeBefore(
  from: Place,
  position: number | undefined,
  units: readonly Unit[],
  globals: ReadonlyMap<Variable, number>,
): Place {
  const ready = new Set([...from.ready].filter((variable) => globals.has(variable)));
  const stands = ([unit, askedAt]: [Unit, number]): boolean => {
    const index = units.indexOf(unit);
    return position === undefined || index < position || (askedAt <= position && index >= from.position);
  };
  return {
    ...from,
    position: position ?? from.position,
    skipped: new Map([...from.skipped].filter(stands)),
    ready,
  };
}
