import type { RegisterMap } from "../../../hardware/board/register-map.js";
import type { Site } from "../../../hardware/bus/access.js";
import type { Debugger, Frame, PausePoint } from "../../../scripts/interpreter/interpreter.js";
import type { Unit } from "../../../scripts/program/program.js";
import { LbshError } from "../../../support/errors.js";
import type { Breakpoint, Breakpoints, Condition, StopPlace } from "./breakpoints.js";
import type { Move } from "./moves.js";
import { isSetup } from "./script.js";
import { type Change, type Variables, VariableWatch } from "./watchpoints.js";

/** Whether to pause at a point. A function decides once all that came before has reached the board. */
export type PauseAnswer = boolean | ((frames: Frame[]) => Promise<boolean>);

export interface Pauses {
  at(point: PausePoint): PauseAnswer;
  onSet(name: string | undefined, site: Site): void;
}

/** The interpreter stops for every answer but no. Only a final yes becomes a pause that the journal knows of. */
export function pausingWhen(ask: Pauses["at"], pause: Debugger["pause"]): Debugger {
  let answer: PauseAnswer = false;
  return {
    shouldPause(point): boolean {
      answer = ask(point);
      return answer !== false;
    },
    async pause(frames, point): Promise<void> {
      if (typeof answer !== "function" || (await answer(frames))) await pause(frames, point);
    },
  };
}

export interface Watched {
  breakpoint: Breakpoint;
  /** Empty where its call has returned, which also deletes it. */
  changes: Change[];
  at?: Site;
}

/** Why a move stopped: the first breakpoint, with every watched variable that has changed. */
export interface Hit extends Breakpoint {
  watched?: Watched[];
}

interface LookoutParts {
  breakpoints: Breakpoints;
  registers(): RegisterMap;
  now: Variables;
  holds(condition: Condition, frames: readonly Frame[]): Promise<boolean>;
}

/** Looks out for breakpoints and watched variables during one move. */
export class Lookout {
  hit: Hit | undefined;
  /** Set where the script has stopped because a condition could not be evaluated. */
  failure: LbshError | undefined;
  readonly #parts: LookoutParts;
  readonly #until: StopPlace | undefined;
  readonly #all: Breakpoint[];
  readonly #watches = new Map<Breakpoint, VariableWatch>();
  readonly #registers: RegisterMap | undefined;

  constructor(parts: LookoutParts, until: StopPlace | undefined) {
    this.#parts = parts;
    this.#until = until;
    this.#all = parts.breakpoints.list();
    this.#registers = this.#all.length > 0 || until ? parts.registers() : undefined;
    this.#rebase(parts.now.frames);
  }

  /** Takes the watched variables' present values as those to compare with. */
  #rebase(frames: readonly Frame[]): void {
    for (const breakpoint of this.#all) {
      if (breakpoint.place.kind === "variable")
        this.#watches.set(breakpoint, new VariableWatch(breakpoint.place, { ...this.#parts.now, frames }));
    }
  }

  /** A breakpoint on the step that the move starts from has had its turn. */
  async stopsBefore({ name, named }: Unit, isStart: boolean): Promise<boolean> {
    const isHere = (place?: StopPlace): boolean => named && place?.kind === "step" && place.name === name;
    this.#parts.breakpoints.beginUnit();
    const reached = isStart ? [] : this.#all.filter(({ place }) => isHere(place));
    return (await this.#judge(reached, [], [])) || isHere(this.#until);
  }

  /** For a change that a unit's last statement has made. Giving variables their first values is none. */
  async stopsAfter(unit: Unit, hasRestarted: boolean): Promise<boolean> {
    if (this.#watches.size === 0) return false;
    if (!hasRestarted && !isSetup(unit)) return this.#judge([], [...this.#watches], []);
    this.#rebase([]);
    return false;
  }

  /** Absent where nothing can pause the unit, which then runs faster. */
  pausesIn(unit: Unit, move: Move): Pauses | undefined {
    const setup = isSetup(unit);
    const pausesAt = setup || move.pausesIn?.(unit) === false ? undefined : move.pausesAt;
    if (!this.#registers && !pausesAt) return undefined;
    return {
      at: (point) => {
        const answer = this.#stopsAt(point);
        const endsMove = (): boolean => pausesAt?.(point, unit) === true;
        return typeof answer === "function"
          ? async (frames) => (await answer(frames)) || endsMove()
          : answer || endsMove();
      },
      onSet: (name, site) => {
        if (!setup) for (const watch of this.#watches.values()) watch.noteSet(name, site);
      },
    };
  }

  #stopsAt(point: PausePoint): PauseAnswer {
    if (!this.#registers) return false;
    const isHere = this.#parts.breakpoints.passing(point, this.#registers);
    const reached = this.#all.filter(({ place }) => isHere(place));
    const watches = [...this.#watches].filter(([, watch]) => watch.needsLook(point.depth));
    const isGoal = this.#until !== undefined && isHere(this.#until);
    if (reached.length + watches.length === 0) return isGoal;
    return async (frames) => (await this.#judge(reached, watches, frames)) || isGoal;
  }

  async #judge(
    reached: readonly Breakpoint[],
    watches: readonly [Breakpoint, VariableWatch][],
    frames: readonly Frame[],
  ): Promise<boolean> {
    const watched: Watched[] = [];
    for (const [breakpoint, watch] of watches) {
      const changes = watch.look({ ...this.#parts.now, frames });
      if (changes === "ended") {
        this.#parts.breakpoints.delete(breakpoint.number);
        watched.push({ breakpoint, changes: [] });
        continue;
      }
      // Its condition sees the variables that the user saw when setting it.
      const depth = (breakpoint.place.kind === "variable" ? breakpoint.place.depth : undefined) ?? -1;
      const scope = depth < 0 ? [] : frames.slice(-1 - depth);
      if (changes.length > 0 && (await this.#holds(breakpoint, scope)))
        watched.push({ breakpoint, changes, at: watch.setAt });
    }
    let first: Breakpoint | undefined;
    for (const breakpoint of reached)
      if (!first && (await this.#holds(breakpoint, frames))) first = breakpoint;
    this.hit = watched.length > 0 ? { ...(first ?? watched[0].breakpoint), watched } : first;
    return this.hit !== undefined;
  }

  /** To go on after a condition has failed could pass the very moment that was wanted, so the script stops. */
  async #holds({ number, condition }: Breakpoint, frames: readonly Frame[]): Promise<boolean> {
    try {
      return !condition || (await this.#parts.holds(condition, frames));
    } catch (error) {
      if (!(error instanceof LbshError)) throw error;
      error.message = `the script has stopped, since the condition of breakpoint ${number} failed: ${error.message}`;
      this.failure ??= error;
      return true;
    }
  }
}
