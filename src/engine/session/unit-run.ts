import type { EventEmitter } from "node:events";
import type { Access, ResetKind } from "../../hardware/bus/access.js";
import type { Target } from "../../hardware/target/target.js";
import type { Values, VariableHistory } from "../../journal/rebuild/history.js";
import { globalsOf, valuesByName } from "../../journal/rebuild/variables.js";
import type { Step } from "../../journal/store/contents.js";
import type { StepHeading } from "../../journal/store/format.js";
import type { Key } from "../../scripts/interpreter/assign-local.js";
import { type Frame, Interpreter, type PausePoint, Restart } from "../../scripts/interpreter/interpreter.js";
import type { ShownText } from "../../scripts/interpreter/run-state.js";
import { storagesOfCells } from "../../scripts/program/data.js";
import type { Unit, Variable } from "../../scripts/program/program.js";
import type { UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import type { DryRun } from "./dry-run.js";
import type { SessionEvents } from "./events.js";
import { type Entry, newEntry, type Recorder } from "./recorder.js";
import { type Pauses, pausingWhen } from "./stepping/lookout.js";
import { checkTargetCanRun } from "./stepping/script.js";

/** What every run in a session shares. */
export interface SessionParts {
  target: Target;
  recorder: Recorder;
  events: EventEmitter<SessionEvents>;
  globals: Map<Variable, number>;
  history: VariableHistory;
  dryRun: DryRun | undefined;
  /** Passes on what the compiler warns of, or refuses it under `--strict`. */
  heed(warnings: readonly UsageError[]): void;
}

export interface GoOptions {
  signal?: AbortSignal;
  force?: boolean;
}

/** A stretch of one unit that has just run. */
export interface Ran {
  unit: Unit;
  state: "done" | "paused" | "failed";
  /** Absent where nothing was recorded. */
  step?: Step;
  /** Only the first 10,000 of `total`. */
  accesses: Access[];
  total: number;
  /** The steps inside the unit that ran in this stretch. */
  inner: string[];
  /** Set where it ended with `restart`. */
  restarted?: ResetKind;
}

interface RunTraits {
  /** A run that sets no variable and makes no access is not recorded. */
  mayBeIdle?: boolean;
  /** How many there have been so far. */
  restarts?: number;
  /** Set where the unit repeats the accesses of a frozen step. It says why that was frozen. */
  frozen?: string;
}

const CHANGED_UNDER_IT = "another line changed a variable that it had read";

/** A monitor has opened the console already, and doing so again would cut the link. */
export function isUnsent(unit: Unit, { traits }: Target): boolean {
  return unit.named && unit.name === "console" && traits.slowLink === true;
}

/** One unit on its way through the interpreter and into the journal. It can wait at a pause for any time. */
export class UnitRun {
  readonly unit: Unit;
  /** The journal's steps for it: one, or more where other lines came between. */
  readonly steps: Step[] = [];
  /** Of a unit that is an expression. */
  value: number | undefined;
  /** Of an expression that is no number. */
  shown: ShownText | undefined;
  paused: { point: PausePoint; frames: Frame[] } | undefined;
  /** Set where it ended by restarting the board. Its owner must then run the stage again. */
  restarted: ResetKind | undefined;
  readonly #parts: SessionParts;
  readonly #restarts: number;
  readonly #mayBeIdle: boolean;
  readonly #stop = new AbortController();
  readonly #uses = new Map<Variable, number>();
  readonly #sets = new Map<Variable, number>();
  readonly #inner = new Set<string>();
  #before: Values = new Map();
  /** The variables as its present step in the journal found them, and as they were at its last pause. */
  #atStep: Values | undefined;
  #atPause: Values | undefined;
  /** Why only its accesses can be replayed, if that is known before its end. */
  #frozen: string | undefined;
  #interpreter: Interpreter | undefined;
  #entry: Entry;
  #pauses: Pauses | undefined;
  #finished: Promise<void> | undefined;
  #onPause: (() => void) | undefined;
  #goOn: (() => void) | undefined;
  #abandoned = false;
  #succeeded = false;

  constructor(
    parts: SessionParts,
    unit: Unit,
    heading: StepHeading,
    { mayBeIdle = false, restarts = 0, frozen }: RunTraits = {},
  ) {
    this.#restarts = restarts;
    this.#frozen = frozen;
    this.#parts = parts;
    this.unit = unit;
    this.#mayBeIdle = mayBeIdle;
    this.#entry = this.#newEntry(heading);
  }

  /** Its first step in the journal, once it has one. */
  get first(): Step | undefined {
    return this.steps[0] ?? this.#entry.step;
  }

  /** Runs to the end or the next pause. Only a run whose first `pauses` are given can ever pause. */
  async resume({ signal, force = false }: GoOptions = {}, pauses?: Pauses): Promise<void> {
    const interrupt = (): void => this.#stop.abort();
    if (signal?.aborted) interrupt();
    signal?.addEventListener("abort", interrupt);
    this.#entry.force = force;
    this.#entry.endWaitingStep = undefined;
    this.#pauses = pauses;
    if (this.paused) this.#noticeChanges();
    this.paused = undefined;
    this.#atPause = undefined;
    this.#atStep ??= this.#parts.history.copy(this.#parts.globals);
    try {
      const paused = new Promise<void>((resolve) => {
        this.#onPause = resolve;
      });
      this.#goOn?.();
      this.#finished ??= this.#run(pauses !== undefined);
      await Promise.race([this.#finished, paused]);
      this.#succeeded = !this.paused;
    } finally {
      signal?.removeEventListener("abort", interrupt);
    }
  }

  /** What has run since this was last called. */
  ranSinceLastReport(): Ran {
    const { accesses, total, step } = this.#entry;
    Object.assign(this.#entry, { accesses: [], total: 0 });
    const state = this.paused ? "paused" : this.#succeeded ? "done" : "failed";
    const inner = [...this.#inner];
    this.#inner.clear();
    if (this.paused?.point.step === undefined) for (const name of inner.slice(-1)) this.#inner.add(name);
    return { unit: this.unit, state, step, accesses, total, inner, restarted: this.restarted };
  }

  /** Gives up a paused run. With `frozen`, the reason, what it has done stays in the take. */
  abandon(frozen?: string): void {
    this.#abandoned = true;
    this.paused = undefined;
    if (frozen === undefined) this.#putBack(this.#sets.keys());
    if (!this.#entry.step) return;
    if (frozen === undefined) this.#end({ outcome: "interrupted" });
    else this.#freeze(frozen, "what it has done is frozen");
  }

  /** Changes a variable of the paused call. The script no longer says what the step does, so it is frozen. */
  assignLocal(name: string, keys: readonly Key[], value: Key): void {
    const [frame] = this.paused?.frames ?? [];
    const local = frame?.locals.find((one) => one.name === name);
    if (!local || !this.paused || !this.#interpreter) return;
    frame.assign(local, keys, value);
    this.paused.frames = this.#interpreter.frames();
    const why = "one of its variables was changed by hand";
    if (this.#frozen === undefined && this.steps.length === 0) this.#tellOfFreezing(why, "it is frozen");
    this.#frozen ??= why;
  }

  /** For a run that will start again, and would otherwise push to its lists twice. */
  putBackStorages(): void {
    this.#putBack([...this.#sets.keys()].filter((variable) => storagesOfCells.has(variable)));
  }

  #putBack(variables: Iterable<Variable>): void {
    const { globals } = this.#parts;
    for (const variable of variables) {
      const value = this.#before.get(variable);
      if (value === undefined) globals.delete(variable);
      else globals.set(variable, value);
    }
  }

  async #run(pausable: boolean): Promise<void> {
    const { recorder, events, globals, target } = this.#parts;
    if (isUnsent(this.unit, target)) {
      this.#end({ outcome: "done", unsent: true });
      return;
    }
    checkTargetCanRun(target, [this.unit]);
    const interpreter = new Interpreter(
      { run: (operations, options) => recorder.run(this.#entry, operations, options) },
      {
        globals: {
          get: (variable) => this.#use(variable),
          set: (variable, value) => this.#set(variable, value),
        },
        restarts: this.#restarts,
        onLog: (text) => events.emit("log", text),
        onStep: (name) => this.#inner.add(name),
        onShow: (shown) => {
          this.shown = shown;
        },
        onPost: (code) => events.emit("post", code),
        onSet: pausable ? (name, site) => this.#pauses?.onSet(name, site) : undefined,
      },
    );
    this.#before = this.#parts.history.copy(globals);
    this.#interpreter = interpreter;
    const attached = pausingWhen(
      (point) => this.#pauses?.at(point) ?? false,
      (frames, point) => this.#pause(frames, point),
    );
    try {
      this.value = await interpreter.run(this.unit, {
        signal: this.#stop.signal,
        debugger: pausable ? attached : undefined,
      });
    } catch (error) {
      // A step that fails is not replayed, so later ones must not see what it set before a pause.
      this.#putBack(this.#sets.keys());
      if (error instanceof Restart) return this.#restart(error);
      if (this.#entry.step && this.#atStep)
        this.#parts.history.add(this.#entry.step, this.#atStep, this.#atStep);
      throw recorder.fail(this.#entry, error);
    }
    if (this.#mayBeIdle && !this.#entry.step && this.#sets.size === 0) return;
    if (this.#entry.reset) this.#end({ outcome: "reset" });
    else if (this.#entry.heading.kind === "frozen") this.#end({ outcome: "done" });
    else if (this.#frozen !== undefined) this.#end({ outcome: "done", frozen: this.#frozen });
    else {
      // On other hardware the ROM may take a path that this run did not.
      for (const variable of globalsOf(this.unit, globals)) this.#use(variable);
      const [uses, sets] = [this.#uses, this.#sets].map((values) => valuesByName(this.unit, values));
      this.#end({ outcome: "done", uses, sets });
    }
  }

  async #restart({ kind }: Restart): Promise<void> {
    const { recorder, events, target, dryRun } = this.#parts;
    if (dryRun) return void events.emit("dryRun", `restart("${kind}")`);
    this.#end({ outcome: "reset" });
    // A virtual machine takes a hard reset for its button, which loses dirty cache lines.
    if (kind === "hard" && target.dram) await target.run([{ kind: "wbinvd" }]);
    await target.reset(kind, { signal: this.#stop.signal, keepsCmos: true });
    this.restarted = kind;
    events.emit("reset", kind, true);
    recorder.writer.flush();
  }

  #use(variable: Variable): number | undefined {
    const value = this.#parts.globals.get(variable);
    if (value !== undefined && !this.#sets.has(variable) && !this.#uses.has(variable))
      this.#uses.set(variable, value);
    return value;
  }

  #set(variable: Variable, value: number): void {
    this.#sets.set(variable, value);
    this.#parts.globals.set(variable, value);
  }

  #pause(frames: Frame[], point: PausePoint): Promise<void> {
    const { recorder, history, globals } = this.#parts;
    // A line typed now would see what the step has set, so it must not be recorded before it.
    if (this.#sets.size > 0 && this.steps.length === 0) recorder.reserve(this.#entry);
    recorder.writer.flush();
    this.#atPause = history.copy(globals);
    this.paused = { point, frames };
    this.#entry.endWaitingStep = () => this.#split();
    this.#onPause?.();
    return new Promise((resolve) => {
      this.#goOn = () => {
        if (!this.#abandoned) resolve();
      };
    });
  }

  /** A line that was recorded before the step may have changed a variable that the step had read already. */
  #noticeChanges(): void {
    const { globals } = this.#parts;
    if (this.first || [...this.#uses].every(([variable, value]) => globals.get(variable) === value)) return;
    if (this.#frozen === undefined) this.#tellOfFreezing(CHANGED_UNDER_IT, "it is frozen");
    this.#frozen = CHANGED_UNDER_IT;
  }

  #newEntry(heading: StepHeading): Entry {
    return newEntry(heading, { force: false, dryRun: this.#parts.dryRun });
  }

  #split(): void {
    const why = "another line ran in the middle of it";
    this.#freeze(why, "it is frozen, before and after that line");
    const { name, named } = this.unit;
    this.#entry = this.#newEntry({ name, named, kind: "frozen", why, continues: this.steps[0].id });
  }

  #freeze(why: string, effect: string): void {
    const first = this.steps.length === 0;
    this.#end({ outcome: "done", frozen: why });
    if (first) this.#tellOfFreezing(why, effect);
  }

  #tellOfFreezing(why: string, effect: string): void {
    const cure =
      "a ROM will repeat its recorded values, and not read them from the hardware; to undo that, type back and run it again";
    this.#parts.events.emit("notice", `step ${printableLine(this.unit.name)}: ${why}, so ${effect}: ${cure}`);
  }

  #end(end: Parameters<Recorder["end"]>[1]): void {
    const { dryRun, recorder, history, globals } = this.#parts;
    if (dryRun) return;
    const step = recorder.end(this.#entry, end);
    const after = this.#atPause ?? history.copy(globals);
    history.add(step, this.#atStep ?? after, after);
    this.#atStep = undefined;
    this.steps.push(step);
  }
}
