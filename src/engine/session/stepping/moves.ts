/** How far each of the debugger's commands goes. */
import type { PausePoint } from "../../../scripts/interpreter/interpreter.js";
import type { Unit } from "../../../scripts/program/program.js";
import { isSameLine, type StopPlace } from "./breakpoints.js";
import { isSetup, looseSteps } from "./script.js";

export interface Move {
  /** Asked before each statement and access of a unit that is not mere set-up. */
  pausesAt?(point: PausePoint, unit: Unit): boolean;
  /** The units for which `pausesAt` is asked, where it is not all. */
  pausesIn?(unit: Unit): boolean;
  /** Asked when a unit has ended. */
  endsAfter?(unit: Unit): boolean;
  /** A breakpoint for this move only. */
  until?: StopPlace;
}

/** Steps inside a loop or a function count too, each until the next begins. */
export function overSteps(count: number, paused?: Unit): Move {
  let left = count;
  let isInLoose = paused !== undefined && looseSteps(paused).length > 0;
  return {
    pausesIn: (unit) => looseSteps(unit).length > 0,
    pausesAt({ step }): boolean {
      if (step === undefined) return false;
      if (isInLoose && --left === 0) return true;
      isInLoose = true;
      return false;
    },
    endsAfter(unit): boolean {
      const counts = unit.named || isInLoose;
      isInLoose = false;
      return counts && --left === 0;
    },
  };
}

/** Between steps, the first line of the next one is the line to run. */
export function overLines(from: PausePoint | undefined, count: number, into: boolean): Move {
  let origin = from;
  let left = count;
  return {
    pausesAt(point, unit): boolean {
      if (point.kind !== "statement") return false;
      // The lines of `step("name", work)` are those of `work`.
      if (!origin && unit.named && unit.body.length === 1 && isSameLine(unit.site, point.site)) return false;
      origin ??= point;
      const inside = point.depth > origin.depth;
      if (inside ? !into : point.depth === origin.depth && isSameLine(origin.site, point.site)) return false;
      origin = point;
      return --left === 0;
    },
    endsAfter(unit): boolean {
      origin = undefined;
      return !isSetup(unit) && --left === 0;
    },
  };
}

export function overAccesses(from: PausePoint | undefined, count: number): Move {
  let left = from?.kind === "access" ? count - 1 : count;
  return { pausesAt: ({ kind }) => kind === "access" && left-- === 0, endsAfter: () => left === 0 };
}

/** To the end of the present call, or of the step. */
export function outOf({ depth }: PausePoint): Move {
  return { pausesAt: (point) => point.depth < depth, endsAfter: () => true };
}
