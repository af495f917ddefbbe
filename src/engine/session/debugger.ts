import { EventEmitter } from "node:events";
import type { Board } from "../../hardware/board/board.js";
import { RegisterMap } from "../../hardware/board/register-map.js";
import type { Site } from "../../hardware/bus/access.js";
import type { Catalogue } from "../../journal/rebuild/catalogue.js";
import { keptSteps } from "../../journal/store/contents.js";
import { type Frame, Interpreter, type PausePoint } from "../../scripts/interpreter/interpreter.js";
import { readScript } from "../../scripts/modules/read-sources.js";
import { storagesOfCells } from "../../scripts/program/data.js";
import type { Unit, Variable } from "../../scripts/program/program.js";
import { mayRestart } from "../../scripts/program/restart.js";
import { BoardError, UsageError } from "../../support/errors.js";
import { longWork } from "../../support/long-work.js";
import { count } from "../../support/text.js";
import { Conditions } from "./conditions.js";
import { DryRun } from "./dry-run.js";
import { Breakpoints } from "./stepping/breakpoints.js";
import { type Hit, Lookout, type Pauses } from "./stepping/lookout.js";
import type { Move } from "./stepping/moves.js";
import { carryPlace, type Place, placeBefore, startingPlace } from "./stepping/place.js";
import {
  checkTargetCanRun,
  findStep,
  globalsSetBy,
  isSetup,
  looseSteps,
  type Script,
} from "./stepping/script.js";
import { type GoOptions, type Ran, type SessionParts, UnitRun } from "./unit-run.js";

export interface DebuggerEvents {
  ran: [ran: Ran];
  /** The script, the position or the breakpoints have changed. */
  changed: [];
}

/** The loaded script and the place in it. It prints nothing. */
export class Debugger {
  readonly events = new EventEmitter<DebuggerEvents>();
  readonly breakpoints: Breakpoints;
  readonly conditions: Conditions;
  script: Script | undefined;
  /** Whether the script has run since the CPU last did. */
  movedLast = false;
  place = startingPlace();
  /** The unit that is part-way through. */
  current: UnitRun | undefined;
  readonly #parts: SessionParts;
  readonly #catalogue: Catalogue;
  readonly #board: Board | undefined;

  constructor(parts: SessionParts, catalogue: Catalogue, board: Board | undefined) {
    this.#parts = parts;
    this.#catalogue = catalogue;
    this.#board = board;
    this.breakpoints = new Breakpoints(() => this.events.emit("changed"));
    this.conditions = new Conditions(parts, catalogue.workspace, board);
  }

  get paused(): { point: PausePoint; frames: Frame[] } | undefined {
    return this.current?.paused;
  }

  /** The unit that is part-way through, or else the next that does anything. */
  get nextUnit(): Unit | undefined {
    const { position, skipped } = this.place;
    return this.script?.units.find(
      (unit, index) => index >= position && !skipped.has(unit) && !isSetup(unit),
    );
  }

  /** The step inside a loop or a function that is about to begin. */
  get nextInner(): string | undefined {
    const { paused, nextUnit } = this;
    return paused ? paused.point.step : nextUnit && looseSteps(nextUnit)[0]?.name;
  }

  /** The line that runs next. */
  get site(): Site | undefined {
    return this.paused?.point.site ?? this.nextUnit?.site;
  }

  get globals(): ReadonlyMap<Variable, number> {
    return this.#parts.globals;
  }

  requireScript(): Script {
    if (this.script) return this.script;
    throw new UsageError(
      "no script is loaded",
      "load one, as in: load bringup; to run the CPU instead, use resume and hbreak",
    );
  }

  async load(path: string): Promise<void> {
    const script = await this.#read(path);
    this.#leave("another script was loaded");
    this.script = script;
    this.moveTo(startingPlace());
  }

  /** Keeps the place and the variables. A step that is part-way through starts again. */
  async reload(): Promise<void> {
    const before = this.requireScript();
    const script = await this.#read(before.path);
    this.current?.putBackStorages();
    this.#leave("the script was reloaded");
    this.script = script;
    this.moveTo(carryPlace(this.place, before.units, script.units));
  }

  /** Makes the named step, with any statements that lead up to it, the next to run. */
  jump(name: string): void {
    const script = this.requireScript();
    const { position, skipped } = this.place;
    const index = findStep(script, name, position);
    if (index === position && this.current) return;
    this.#leave("another step was run");
    skipped.delete(script.units[index]);
    const ledUpTo = index > position && !script.units[index - 1].named;
    this.moveTo({ ...this.place, position: ledUpTo ? index - 1 : index });
  }

  /** Passes over the named step when it comes; with no name, over the next, or the rest of the present one. */
  skip(name?: string): Unit {
    const script = this.requireScript();
    const { position, skipped } = this.place;
    const ahead = script.units.slice(position).filter((unit) => !skipped.has(unit) && !isSetup(unit));
    const next =
      this.current?.unit ?? ahead.find((unit) => unit.named || looseSteps(unit).length > 0) ?? ahead[0];
    const unit = name === undefined ? next : script.units[findStep(script, name, position)];
    if (!ahead.includes(unit)) {
      throw new UsageError(
        `there is no step${name === undefined ? "" : ` "${name}"`} left to skip`,
        "steps shows where the script stands",
      );
    }
    if (unit === this.current?.unit) this.#leave("the rest of it was skipped");
    skipped.set(unit, position);
    this.events.emit("changed");
    return unit;
  }

  /** Runs until the move ends, the script ends, or a breakpoint is hit, which it gives. */
  async go(move: Move, options: GoOptions = {}): Promise<Hit | undefined> {
    const script = this.requireScript();
    try {
      const { position, skipped } = this.place;
      const ahead = move.endsAfter || move.until ? [] : script.units.slice(position);
      checkTargetCanRun(
        this.#parts.target,
        ahead.filter((unit) => !skipped.has(unit)),
      );
      await this.#catchUp(script, options);
      this.movedLast = true;
      const lookout = this.#lookout(move, options);
      await this.#run(script, move, lookout, options);
      if (lookout.failure) throw lookout.failure;
      return lookout.hit;
    } finally {
      this.events.emit("changed");
    }
  }

  /** A copy that makes no writes and records nothing. This debugger does not move when the copy does. */
  preview(): Debugger {
    if (this.current)
      throw new UsageError("a dry run cannot start in the middle of a step", "finish the step first");
    const { globals, recorder } = this.#parts;
    const parts = { ...this.#parts, globals: new Map(globals), dryRun: new DryRun(recorder.looks.target) };
    const copy = new Debugger(parts, this.#catalogue, this.#board);
    copy.script = this.script;
    copy.place = this.savedPlace();
    return copy;
  }

  savedPlace(): Place {
    const { skipped, ready } = this.place;
    return { ...this.place, skipped: new Map(skipped), ready: new Set(ready) };
  }

  /** A step that is part-way through is given up, and stays out of the ROM. */
  moveTo(place: Place = startingPlace()): void {
    this.current?.abandon();
    this.current = undefined;
    this.place = place;
    this.events.emit("changed");
  }

  /** After steps have been taken back. */
  moveBack(from: Place, position?: number): void {
    this.moveTo(placeBefore(from, position, this.script?.units ?? [], this.#parts.globals));
  }

  #lookout({ until }: Move, { signal }: GoOptions): Lookout {
    return new Lookout(
      {
        breakpoints: this.breakpoints,
        registers: () => new RegisterMap(this.#board, this.#parts.recorder.seen),
        now: { frames: this.paused?.frames ?? [], globals: this.globals },
        holds: (condition, frames) => this.conditions.holds(condition, frames, signal),
      },
      until,
    );
  }

  async #run(script: Script, move: Move, lookout: Lookout, options: GoOptions): Promise<void> {
    let start = this.nextUnit;
    for (let unit = script.units[this.place.position]; unit; unit = script.units[this.place.position]) {
      if (this.place.skipped.has(unit)) {
        this.place.position++;
        continue;
      }
      if (!this.current && (await lookout.stopsBefore(unit, unit === start))) return;
      const pauses = lookout.pausesIn(unit, move);
      const state = await this.#advance(script, this.place.position, options, pauses);
      if (state === "paused") return;
      if (state === "restarted") start = undefined;
      else this.place.position++;
      if ((await lookout.stopsAfter(unit, state === "restarted")) || move.endsAfter?.(unit)) return;
    }
  }

  async #read(path: string): Promise<Script> {
    const sources = await readScript(path);
    const { units, warnings } = await longWork(() => this.#catalogue.workspace.load(sources));
    this.#parts.heed(warnings);
    const load = this.#parts.recorder.writer.load(sources);
    this.#catalogue.loads.set(load, units);
    return { path, sources, units, load };
  }

  /** Later steps will meet the machine as this one leaves it, so what it has done stays in the take. */
  #leave(why: string): void {
    this.current?.abandon(`${why} before it had finished`);
    this.current = undefined;
  }

  async #advance(
    script: Script,
    index: number,
    options: GoOptions,
    pauses?: Pauses,
  ): Promise<"paused" | "done" | "restarted"> {
    const unit = script.units[index];
    if (unit.body.length === 0 && !unit.named) return "done";
    const { name, named, source } = unit;
    const { skipped, restarts } = this.place;
    const heading = { name, named, kind: "script", source, load: script.load, unit: index } as const;
    const run = this.current ?? new UnitRun(this.#parts, unit, heading, { restarts });
    const { take } = this.#parts.recorder.writer.contents;
    const typed = mayRestart({ units: [unit] })
      ? keptSteps(take).filter(({ kind }) => kind === "line").length
      : 0;
    this.current = undefined;
    try {
      await run.resume(options, pauses);
    } finally {
      if (run.paused) this.current = run;
      this.events.emit("ran", run.ranSinceLastReport());
    }
    if (run.paused) return "paused";
    if (run.restarted) {
      this.moveTo({ ...startingPlace(), skipped, restarts: restarts + 1 });
      if (typed > 0)
        this.#parts.events.emit(
          "notice",
          `${count(typed, "line")} typed before the restart will not be run again`,
        );
      return "restarted";
    }
    if (run.steps.at(-1)?.end?.outcome === "reset") {
      throw new BoardError(
        `the board reset itself in step ${name}`,
        "steps shows where the script stands now",
      );
    }
    for (const variable of globalsSetBy(unit)) this.place.ready.add(variable);
    return "done";
  }

  /** Gives values to the variables that a jump passed over, or that an edit has added. */
  async #catchUp(script: Script, options: GoOptions): Promise<void> {
    if (this.current) return;
    const { position, ready } = this.place;
    const { globals, target } = this.#parts;
    for (const [index, unit] of script.units.slice(0, position).entries()) {
      const variables = isSetup(unit) ? globalsSetBy(unit) : [];
      const missing = variables.filter((variable) => !ready.has(variable));
      if (missing.length === 0) continue;
      // Run whole, it would wipe out what the steps have put in its other variables.
      const values = new Map(globals);
      try {
        await new Interpreter(target, { globals: values }).run(unit, options);
      } catch (error) {
        // It needs a value from a step that has not run; so will any step that needs it.
        if (error instanceof UsageError) continue;
        throw error;
      }
      if (missing.length === variables.length) await this.#advance(script, index, options);
      for (const variable of missing) {
        if (values.has(variable) || !storagesOfCells.has(variable))
          globals.set(variable, values.get(variable) ?? 0);
        ready.add(variable);
      }
    }
  }
}
