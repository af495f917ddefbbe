import type { Site } from "../../hardware/bus/access.js";
import { UsageError } from "../../support/errors.js";
import { type CellReader, type Described, describeText, describeVariables } from "../program/contents.js";
import type { Storage } from "../program/data.js";
import { LIMITS } from "../program/limits.js";
import {
  type Label,
  type StageFunction,
  type Statement,
  textArguments,
  type Variable,
} from "../program/program.js";
import { citeSite } from "../program/source.js";
import { isTemporary } from "../program/walk.js";
import { assignLocal, type Key } from "./assign-local.js";
import { known, type LabelledOperation, type Lazy, Queue } from "./queue.js";

export interface Globals {
  get(variable: Variable): number | undefined;
  set(variable: Variable, value: number): unknown;
}

export interface ShownText {
  text: string;
  /** The numbers in it, where each has a name. */
  members: Record<string, number>;
}

export interface InterpreterOptions {
  /** They are set at each pause and when a run ends well, so a run that fails leaves them as they were. */
  globals?: Globals;
  /** What the script's `keepMemory()` gives. */
  keepMemory?: boolean;
  /** How many times in a row the stage has restarted. At the limit, `restart` stops it. */
  restarts?: number;
  onLog?(text: string): void;
  /** Takes the value of a prompt line that is no number, which is otherwise logged. */
  onShow?(shown: ShownText): void;
  /** A variable is set, or with no name a cell of an array or a record. */
  onSet?(name: string | undefined, site: Site): void;
  onPost?(code: number): void;
  /** A step inside the unit begins. */
  onStep?(name: string): void;
}

export interface PausePoint {
  kind: "statement" | "access";
  site: Site;
  /** How many calls deep it is. */
  depth: number;
  operation?: LabelledOperation;
  /** As on the statement. */
  startsAt?: number;
  /** The step that begins here. */
  step?: string;
}

export interface Frame {
  /** The same for as long as this call lasts. */
  call: object;
  name: string;
  site: Site;
  locals: Described[];
  /** Changes one of them, or a part of it. */
  assign(local: Described, keys: readonly Key[], value: number | string): void;
}

/** What a run asks of its driver. The queue is sent first in every case. */
export type Request = "flush" | "gapless" | "yieldToHost" | PausePoint;
export type Running<Result> = Generator<Request, Result, void>;

export type Jump = { kind: "break" | "continue"; label: Label } | { kind: "return"; value: Lazy };

interface Activation {
  name: string;
  site: Site;
  locals: Map<Variable, Lazy>;
  callee?: StageFunction;
  /** Of the locals that have one name, the last to be set. The others belong to blocks that have ended. */
  latest?: Map<string, Variable>;
  storages?: Set<Storage>;
}

const BATCH_LIMIT = 512;
const WAITING_LIMIT = 8192;

/** The state of one run. */
export abstract class RunState {
  readonly queue = new Queue();
  readonly options: InterpreterOptions;
  readonly stack: Activation[];
  /** The innermost activation. */
  top: Activation;
  shouldPause: ((point: PausePoint) => boolean) | undefined;
  /** The `timed` block whose operations are being gathered. */
  timed: Site | undefined;
  statementCount = 0;
  /** Those of local storages, which a callee may reach by a pointer. */
  readonly #localCells = new Map<Variable, Lazy>();
  readonly #written = new Map<Variable, Lazy>();

  constructor(name: string, site: Site, options: InterpreterOptions) {
    this.options = options;
    this.top = { name, site, locals: new Map() };
    this.stack = [this.top];
  }

  abstract execute(statements: readonly Statement[]): Running<Jump | undefined>;

  get(variable: Variable): Lazy {
    const value = variable.global
      ? (this.#written.get(variable) ?? this.options.globals?.get(variable) ?? variable.initial)
      : this.top.locals.get(variable);
    if (value !== undefined) return value;
    throw new UsageError(
      `${variable.name} has no value yet\n${citeSite(this.top.site)}`,
      "first run the step that sets it",
    );
  }

  set(variable: Variable, value: Lazy): void {
    (variable.global ? this.#written : this.top.locals).set(variable, value);
    this.options.onSet?.(variable.name, this.top.site);
    if (variable.global || isTemporary(variable)) return;
    this.top.latest ??= new Map();
    this.top.latest.set(variable.name, variable);
  }

  /** The cell's value, if it has one. */
  peek(storage: Storage, offset: number): Lazy | undefined {
    const cell = storage.cell(offset);
    if (!storage.global) return this.#localCells.get(cell);
    return this.#written.get(cell) ?? this.options.globals?.get(cell) ?? cell.initial;
  }

  /** Gives nothing for a cell whose read has not been sent yet. */
  readonly readCell: CellReader = (storage, offset) => {
    const value = this.peek(storage, offset);
    return value === undefined ? undefined : known(value);
  };

  load(storage: Storage, offset: number): Lazy {
    return this.peek(storage, offset) ?? this.get(storage.cell(offset));
  }

  store(storage: Storage, offset: number, value: Lazy): void {
    if (!storage.global && !this.stack.some(({ storages }) => storages?.has(storage))) {
      this.top.storages ??= new Set();
      this.top.storages.add(storage);
    }
    (storage.global ? this.#written : this.#localCells).set(storage.cell(offset), value);
    this.options.onSet?.(undefined, this.top.site);
  }

  /** The queue must have been sent. */
  commitGlobals(): void {
    for (const [variable, value] of this.#written)
      this.options.globals?.set(variable, known(value) as number);
    this.#written.clear();
  }

  *force(lazy: Lazy): Running<number> {
    if (known(lazy) === undefined) {
      if (this.timed) {
        throw this.refuseTimed(
          "it needs a value that it reads",
          "read the value before the block, or use it after; field writes, |=, &= and simple polls are allowed",
        );
      }
      yield "flush";
    }
    return known(lazy) as number;
  }

  *send(operation: LabelledOperation): Running<void> {
    if (this.timed) {
      if (this.queue.operations.length >= LIMITS.timed) {
        throw this.refuseTimed(`it makes more than ${LIMITS.timed} accesses`, "split it into shorter blocks");
      }
    } else if (this.shouldPause) {
      const point: PausePoint = {
        kind: "access",
        site: operation.site,
        depth: this.stack.length - 1,
        operation,
      };
      if (this.shouldPause(point)) yield point;
    }
    if (this.isQueueFull()) yield "flush";
    this.queue.operations.push(operation);
  }

  isQueueFull(): boolean {
    return (
      !this.timed && (this.queue.operations.length >= BATCH_LIMIT || this.queue.waitingCount >= WAITING_LIMIT)
    );
  }

  refuseTimed(reason: string, cure: string): UsageError {
    const cause = `the timed block cannot run without gaps, since ${reason}; none of its accesses was made`;
    return new UsageError(`${cause}\n${citeSite(this.top.site)}`, cure);
  }

  /** Innermost first. A local whose read has not been sent yet is left out. */
  frames(): Frame[] {
    return this.stack.toReversed().map((call) => {
      const { name, site, locals, latest, storages } = call;
      const values = new Map<Variable, number>();
      for (const [variable, lazy] of locals) {
        const value = known(lazy);
        if (value !== undefined && (latest?.get(variable.name) ?? variable) === variable)
          values.set(variable, value);
      }
      const variables = describeVariables(values, storages ?? [], this.readCell);
      const texts = ((call.callee && textArguments.get(call.callee)) ?? [])
        .filter(([parameter]) => !variables.some((each) => each.name === parameter))
        .map(([parameter, text]) => describeText(parameter, text));
      return {
        call,
        name,
        site,
        locals: [...texts, ...variables],
        assign: (local: Described, keys: readonly Key[], value: number | string) =>
          assignLocal(local, keys, value, {
            read: this.readCell,
            store: (storage, offset, number) => this.store(storage, offset, number),
            set: (variable, number) => locals.set(variable, number),
          }),
      };
    });
  }
}
