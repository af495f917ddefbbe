import { EventEmitter } from "node:events";
import type { Board } from "../../hardware/board/board.js";
import type { HookName } from "../../hardware/board/hooks.js";
import type { ResetKind } from "../../hardware/bus/access.js";
import type { Guest } from "../../hardware/target/guest.js";
import type { Target } from "../../hardware/target/target.js";
import { Catalogue } from "../../journal/rebuild/catalogue.js";
import { VariableHistory } from "../../journal/rebuild/history.js";
import { JournalWriter } from "../../journal/store/writer.js";
import { readBoardHooks } from "../../scripts/modules/read-sources.js";
import { heed } from "../../scripts/program/refusals.js";
import { Workspace } from "../../scripts/workspace.js";
import { Debugger } from "./debugger.js";
import { readOnlyTarget } from "./dry-run.js";
import type { SessionEvents } from "./events.js";
import { LineRunner } from "./line-runner.js";
import { Recorder } from "./recorder.js";
import { Replayer } from "./replayer.js";
import type { LineOptions, LineResult, Session } from "./session.js";
import { PromptNames } from "./stepping/prompt-names.js";
import { allStepNamesOf } from "./stepping/script.js";
import type { SessionParts } from "./unit-run.js";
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
  readonly #lines: LineRunner;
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
    this.#lines = new LineRunner(this, this.#parts, this.#unrecorded);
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

  runLine(typed: string, options?: LineOptions): Promise<LineResult> {
    return this.#lines.run(typed, options);
  }

  look(expression: string, signal?: AbortSignal): Promise<number> {
    return this.#lines.look(expression, signal);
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
