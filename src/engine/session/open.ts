import { EventEmitter } from "node:events";
import type { Board } from "../../hardware/board/board.js";
import type { HookName } from "../../hardware/board/hooks.js";
import type { ResetKind } from "../../hardware/bus/access.js";
import type { Guest } from "../../hardware/target/guest.js";
import type { Target } from "../../hardware/target/target.js";
import { Catalogue } from "../../journal/rebuild/catalogue.js";
import { VariableHistory } from "../../journal/rebuild/history.js";
import { JournalWriter } from "../../journal/store/writer.js";
import type { Key } from "../../scripts/interpreter/assign-local.js";
import { readBoardHooks } from "../../scripts/modules/read-sources.js";
import { asLocalAssignment } from "../../scripts/modules/substitute.js";
import type { Unit } from "../../scripts/program/program.js";
import { heed } from "../../scripts/program/refusals.js";
import { mayRestart } from "../../scripts/program/restart.js";
import { type CompiledLine, Workspace } from "../../scripts/workspace.js";
import { UsageError } from "../../support/errors.js";
import { longWork } from "../../support/long-work.js";
import { count } from "../../support/text.js";
import { Debugger } from "./debugger.js";
import { readOnlyTarget } from "./dry-run.js";
import type { SessionEvents } from "./events.js";
import { PromptNames } from "./prompt-names.js";
import { Recorder } from "./recorder.js";
import { Replayer } from "./replayer.js";
import type { LineOptions, LineResult, Session } from "./session.js";
import { allStepNamesOf } from "./stepping/script.js";
import { type GoOptions, type SessionParts, UnitRun } from "./unit-run.js";
import { Unrecorded } from "./unrecorded.js";

export interface SessionOptions {
  target: Target;
  board: Board | undefined;
  /** By default a new file in the state folder. */
  journal?: string;
  append?: boolean;
  strict?: boolean;
  dryRun?: boolean;
  /** The SPD in each slot, where that is known. */
  dimms?: readonly (Uint8Array | undefined)[];
}

const LONGEST_NAME = 100;

/** The session closes the target, unless this throws. */
export async function openSession(options: SessionOptions): Promise<Session> {
  const { target, board, journal, append, dimms } = options;
  const hooks = board && (await readBoardHooks(board));
  const workspace = new Workspace(board, hooks);
  const writer = new JournalWriter(journal, { target: target.name, board, hooks, dimms, append });
  return new OpenSession(options, workspace, writer);
}

class OpenSession implements Session {
  readonly target: Target;
  readonly board: Board | undefined;
  readonly events = new EventEmitter<SessionEvents>();
  readonly journalPath: string;
  readonly strict: boolean;
  readonly dryRun: boolean;
  readonly debugger: Debugger;
  readonly names: PromptNames;
  readonly replayer: Replayer;
  readonly recorder: Recorder;
  readonly catalogue: Catalogue;
  readonly #parts: SessionParts;
  readonly #unrecorded: Unrecorded;
  #closed: Promise<void> | undefined;

  constructor(
    { target, board, strict = false, dryRun = false }: SessionOptions,
    workspace: Workspace,
    writer: JournalWriter,
  ) {
    const { events } = this;
    this.board = board;
    this.journalPath = writer.path;
    this.strict = strict;
    this.dryRun = dryRun;
    this.recorder = new Recorder({ target, board, writer, events, strict, dryRun });
    this.target = dryRun ? readOnlyTarget(target) : this.recorder.looks.target;
    this.catalogue = new Catalogue(workspace);
    this.#parts = {
      target,
      recorder: this.recorder,
      events,
      globals: new Map(),
      history: new VariableHistory(),
      dryRun: this.recorder.dryRun,
      heed: (warnings) => heed(warnings, strict, (cause, cure) => events.emit("warning", cause, cure)),
    };
    this.debugger = new Debugger(this.#parts, this.catalogue, board);
    this.names = new PromptNames(workspace, () => this.debugger.paused?.frames[0]);
    this.replayer = new Replayer(this.#parts, this.catalogue, board, (kind, signal) =>
      this.reset(kind, signal),
    );
    this.#unrecorded = new Unrecorded(this.#parts, this.target, workspace, board);
    events.on("reset", (kind, isRestart) => this.#afterReset(kind, isRestart));
    target.events.on("reset", (kind) => {
      const { busy } = this.recorder;
      if (busy) busy.reset = kind;
      else if (!this.#closed) events.emit("reset", kind);
    });
  }

  get guest(): Guest | undefined {
    return this.recorder.guest;
  }

  setGuest(guest: Guest | undefined): void {
    const old = this.guest;
    this.recorder.guest = guest;
    old?.end();
  }

  async runLine(typed: string, options: LineOptions = {}): Promise<LineResult> {
    const { workspace, lines } = this.catalogue;
    const { writer } = this.recorder;
    const { origin } = options;
    const assignment = asLocalAssignment(typed, new Set(this.names.locals.keys()), origin);
    if (assignment) {
      const { name, keys, value } = assignment;
      const values: Key[] = [];
      for (const part of [...keys, value])
        values.push(
          /^(["'])[^"'\\]*\1$/.test(part)
            ? part.slice(1, -1)
            : await this.look(this.names.expand(part), options.signal),
        );
      this.debugger.current?.assignLocal(name, values.slice(0, -1), values.at(-1) as Key);
      this.note(typed.trim());
      return { accesses: [] };
    }
    const text = this.names.expand(typed, origin);
    const line = mayBeLong(text, workspace)
      ? await longWork(() => workspace.line(text, origin))
      : workspace.line(text, origin);
    const { unit, isExpression, register, shows } = line;
    try {
      this.#parts.heed(line.warnings);
      if (unit.body.length === 0 && !unit.named) {
        lines.set(writer.define(text), unit);
        writer.flush();
        return { accesses: [] };
      }
      if (this.debugger.paused && isHarmlessLook(line)) {
        this.note(text.trim());
        return { ...(await this.#unrecorded.look(unit, options.signal)), register, shows, accesses: [] };
      }
      const number = writer.contents.lastId.line + 1;
      const name = unit.named ? unit.name : text.trim().replace(/\s+/g, " ").slice(0, LONGEST_NAME);
      const heading = { name, named: unit.named, kind: "line", source: text, line: number } as const;
      // A line that only shows something is no step. Only a call can print in the ROM as well.
      const mayBeIdle = isExpression || this.debugger.paused !== undefined || !text.includes("(");
      const run = await this.#runRestarting(
        unit,
        options,
        (restarts) => new UnitRun(this.#parts, unit, heading, { mayBeIdle, restarts }),
      );
      if (this.dryRun) this.note(`dry run: ${name}`);
      else lines.set(run.first ? number : writer.define(text), unit);
      return {
        value:
          isExpression && run.value !== undefined ? (line.isSigned ? run.value | 0 : run.value) : undefined,
        signed: line.isSigned || undefined,
        register,
        shown: run.shown,
        shows,
        accesses: run.ranSinceLastReport().accesses,
      };
    } catch (error) {
      workspace.forget(line);
      throw error;
    }
  }

  async look(expression: string, signal?: AbortSignal): Promise<number> {
    const { workspace } = this.catalogue;
    const line = workspace.line(expression);
    workspace.forget(line);
    const value = line.isExpression ? (await this.#unrecorded.look(line.unit, signal)).value : undefined;
    if (value !== undefined) return value;
    throw new UsageError(`${expression} has no value`, "give an expression, such as a register's name");
  }

  hasHook(name: HookName): boolean {
    return this.catalogue.workspace.hook(name) !== undefined;
  }

  callHook(name: HookName, args?: number[], signal?: AbortSignal): Promise<number> {
    return this.#unrecorded.callHook(name, args, signal);
  }

  borrow<Result>(work: (abandon: () => void) => Promise<Result>): Promise<Result> {
    return this.#unrecorded.borrow(work);
  }

  note(line: string): void {
    this.recorder.writer.record({ type: "note", text: line });
  }

  handOver<Result>(what: string, start: () => Promise<Result>): Promise<Result> {
    this.#endGuest("the board's own CPU takes over");
    this.debugger.movedLast = false;
    return this.recorder.looks.handOver(what, start);
  }

  async reset(kind: ResetKind, signal?: AbortSignal): Promise<void> {
    const reset = async (): Promise<void> => {
      await this.target.reset(kind, { signal });
      this.events.emit("reset", kind);
    };
    await (kind === "warm" ? this.#unrecorded.keepingSettings(reset, signal) : reset());
    this.recorder.writer.flush();
  }

  reviveDram(signal?: AbortSignal): Promise<void> {
    return this.#unrecorded.reviveDram(signal);
  }

  stepNames(): string[] {
    return this.debugger.script ? allStepNamesOf(this.debugger.script) : [];
  }

  variableNames(): string[] {
    return this.catalogue.workspace.names();
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    try {
      try {
        this.setGuest(undefined);
        this.debugger.moveTo();
        this.recorder.endWaitingStep();
      } finally {
        this.recorder.writer.close();
      }
    } finally {
      await this.recorder.looks.leave();
      await this.target.close();
    }
  }

  /** For a typed line the stage is the take so far, so a restart replays that, and then the line. */
  async #runRestarting(
    unit: Unit,
    options: GoOptions,
    start: (restarts: number) => UnitRun,
  ): Promise<UnitRun> {
    const canRestart = mayRestart({ units: [unit] });
    for (let restarts = 0; ; restarts++) {
      if (canRestart) this.recorder.endWaitingStep();
      const [plan, place] = canRestart ? [this.replayer.plan(), this.debugger.savedPlace()] : [[]];
      const run = start(restarts);
      await run.resume(options);
      if (!run.restarted) return run;
      this.events.emit(
        "notice",
        `after a ${run.restarted} reset, the ${count(plan.length, "step")} so far will run again`,
      );
      await this.replayer.run(plan, options);
      this.debugger.moveTo(place);
      if (unit.body[0].kind === "restart") return run;
    }
  }

  #endGuest(why: string): void {
    if (!this.guest) return;
    this.setGuest(undefined);
    this.events.emit("notice", `the emulation has ended, since ${why}`);
  }

  #afterReset(kind: ResetKind, isRestart?: boolean): void {
    if (!this.guest?.isRunning) this.#endGuest("the board was reset");
    this.debugger.moveTo(kind === "warm" ? this.debugger.place : undefined);
    if (!isRestart) this.debugger.movedLast = false;
    this.recorder.afterReset(kind, isRestart);
  }
}

/** Looking at a register is what a pause is for, and should not freeze the step. */
function isHarmlessLook({ isAlone, register }: CompiledLine): boolean {
  return isAlone && register !== undefined && !register.definition.volatile;
}

/** The compiler follows calls of the user's functions. Other lines take less time than making them stoppable would. */
function mayBeLong(text: string, workspace: Workspace): boolean {
  const called = Array.from(text.matchAll(/(?<![.\w$])([\w$]+)\s*\(/g), ([, name]) => name);
  return (
    /\bfunction\b/.test(text) ||
    (called.length > 0 && workspace.names().some((name) => called.includes(name)))
  );
}
