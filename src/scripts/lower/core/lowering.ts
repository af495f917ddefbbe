import type { Node } from "oxc-parser";
import type { BoardDescription } from "../../../hardware/board/board.js";
import type { Site } from "../../../hardware/bus/access.js";
import { UsageError } from "../../../support/errors.js";
import type {
  Binding,
  CellValue,
  FunctionValue,
  Item,
  Local,
  Scope,
  StoredValue,
  Value,
} from "../../modules/item.js";
import type { Origin, Region } from "../../modules/shape.js";
import { assignment, bitsOf, firstValues, isStable, knownBits, variableOf } from "../../program/fold.js";
import { LIMITS } from "../../program/limits.js";
import type { Expression, Label, Statement, Table, Variable } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import { isInert } from "../../program/walk.js";
import type { Facts, Note, Path } from "./facts.js";
import type { Pass } from "./pass.js";
import { sealedConflict } from "./slots.js";
import { Timeline } from "./timeline.js";
import { mapRunTime, pendingIn } from "./values.js";

/** What all the items of one workspace, or of one link, share. */
export interface Compilation {
  board: BoardDescription | undefined;
  ambient: ReadonlyMap<string, Binding>;
  /** By their values. */
  tables: Map<string, Table>;
  /**
   * Set where files may be loaded again: their globals, by key. Such a global may hold what another version of its
   * file put there, so nothing is known of its bits.
   */
  lasting?: Map<string, Variable>;
  /** Goes up when a prompt line makes a constant vary, after which functions need new copies. */
  epoch?: number;
  /** Set for the C export, which people read: constants keep their spellings, and functions have fewer copies. */
  forC?: SeenCalls;
}

/** The strings and constants that each function is given, as a first lowering has found them. */
export interface SeenCalls {
  /** Set during that lowering. */
  isOpen: boolean;
  /** By the function, and then by the outline of its arguments. */
  leaves: Map<Node, Map<string, Set<string | number>[]>>;
}

/** Thrown where a run-time value stands in for one that is needed now. Unrolling or inlining may cure it. */
export class NeedsConstant extends UsageError {}

/** Somewhere that `break` or `continue` can go. */
export interface JumpTarget {
  names: readonly string[];
  /** When lowering entered it. */
  since: number;
  /** A `block` is reached only by its name. */
  kind: "loop" | "switch" | "block";
  breaks: Label;
  /** The jump that `continue` makes: in an unrolled loop, it leaves the block that holds one copy. */
  continues?: { kind: "break" | "continue"; label: Label };
}

/** What changes on entering a function. */
export interface Position {
  item: Item;
  scope: Scope | undefined;
  targets: readonly JumpTarget[];
  path: Path | undefined;
  region: Region;
  timeline: Timeline;
  /** What the tests that lead here have shown. */
  nonZero?: readonly Variable[];
  /** Lowers `return`. */
  leave?: (value: Value, node: Span) => void;
  /** Set inside a poll's condition, where small functions are inlined so that the board can do the polling. */
  inPoll?: boolean;
  /** Set inside `poll` and `timed`, which cannot wait for a search: evaluates it once, before them. */
  findFirst?: (chip: string, search: Expression) => Expression;
}

export function shortened(source: string): string {
  const text = source.slice(0, 200).replace(/\s+/g, " ");
  return text.length > 40 ? `${text.slice(0, 39)}…` : text;
}

/** The state of turning one item into statements. `value` and `statement` are given by `lower.ts`. */
export abstract class Lowering {
  readonly compilation: Compilation;
  readonly pass: Pass;
  at: Position;
  /** Where statements go. */
  out: Statement[] = [];
  /** The functions being lowered, outermost first. */
  readonly calls: FunctionValue[] = [];
  #allowance: number;

  constructor(compilation: Compilation, pass: Pass, item: Item) {
    this.pass = pass;
    this.compilation = compilation;
    this.at = {
      item,
      scope: undefined,
      targets: [],
      path: undefined,
      region: { kind: "item" },
      timeline: new Timeline(),
    };
    this.#allowance = LIMITS.expansion + item.end - item.start;
  }

  abstract value(node: Node): Value;
  abstract statement(node: Node): void;
  /** The test of an `if` or a loop. If it is refused, the statements under it are still looked at. */
  abstract test(node: Node): Expression;
  /** Puts here a call of a built-in, given as the text of an arrow function. */
  abstract expand(text: string, args: readonly Value[], span: Span): Value;

  /** Puts a string in a cell that keeps it as pieces. */
  abstract putText(cell: CellValue, text: Value, span: Span, writesOver: boolean): void;

  /** `pin`, for an array or a record that exists at run time. */
  protected abstract pinStored(value: StoredValue, span: Span): Value;

  get facts(): Facts {
    return this.pass.facts;
  }

  get isExhausted(): boolean {
    return this.#allowance < 0;
  }

  origin(node: Span): Origin {
    return { node, owner: this.facts };
  }

  /** Teaches the next pass about what made a value. */
  revise(origin: Origin, note: Note): void {
    if (origin.owner !== this.facts) {
      const binding =
        origin.key === undefined || origin.isShared ? undefined : this.pass.earlier?.(origin.key);
      if (!binding?.value || binding.isBakedIn || note === "optional")
        throw sealedConflict(note === "optional" ? "this never being undefined" : "this never changing");
      this.facts.promoted.set(binding, binding.value);
    }
    this.facts.note(origin.node, note);
  }

  warn(span: Span, cause: string, cure: string): void {
    this.pass.warnings.push(this.error(span, cause, cure));
  }

  /** Lowers the body of a loop that goes round at run time. */
  looping<Result>(loop: Omit<Region, "kind" | "parent">, work: () => Result): Result {
    const region: Region = { ...loop, kind: "loop", parent: this.at.region };
    return this.at.timeline.loop(() => this.within({ region }, work));
  }

  /** Lowers one of several copies of some code, each of which has its own slots. */
  asCopy<Result>(key: unknown, work: () => Result): Result {
    return this.within({ path: { parent: this.at.path, key } }, work);
  }

  site({ start }: Span): Site {
    return this.at.item.source.site(start);
  }

  /** The node's text, shortened for a message. */
  quote({ start, end }: Span): string {
    return shortened(this.at.item.source.text.slice(start, end));
  }

  error(span: Span, cause: string, cure: string): UsageError {
    return this.at.item.source.error(span, cause, cure);
  }

  needsConstant(span: Span, what: string): NeedsConstant {
    const cause = this.at.item.source.describe(span, `${what} must be known at compile time`);
    return new NeedsConstant(cause, "use a constant, or choose between constants with if");
  }

  /** Counts work against the limit on unrolling and inlining. */
  spend(span: Span, amount = 1): void {
    this.#allowance -= amount;
    if (this.#allowance >= 0) return;
    const cause = `unrolling and inlining make this too large: the limit is ${LIMITS.expansion} expressions and statements`;
    throw this.error(span, cause, "use top-level functions, and loops over numbers");
  }

  emit(statement: Statement): void {
    this.out.push(statement);
  }

  emitAll(statements: readonly Statement[]): void {
    for (const statement of statements) this.out.push(statement);
  }

  /** Gives the statements that the work makes, rather than adding them. */
  capture<Result>(work: () => Result): [Statement[], Result] {
    const outer = this.out;
    const statements: Statement[] = [];
    this.out = statements;
    try {
      return [statements, work()];
    } finally {
      this.out = outer;
    }
  }

  within<Result>(change: Partial<Position>, work: () => Result): Result {
    const outer = this.at;
    this.at = { ...outer, ...change };
    try {
      return work();
    } finally {
      this.at = outer;
    }
  }

  scoped<Result>(work: () => Result): Result {
    return this.within({ scope: { names: new Map(), parent: this.at.scope } }, work);
  }

  local(name: string): Local | undefined {
    for (let scope = this.at.scope; scope; scope = scope.parent) {
      const found = scope.names.get(name);
      if (found) return found;
    }
    return undefined;
  }

  /** A variable that holds the expression's value from here on. */
  hold(expression: Expression, name: string, span: Span): Expression {
    const variable: Variable = { name, global: false };
    knownBits.set(variable, bitsOf(expression));
    this.declare(variable, expression, span);
    return variableOf(variable);
  }

  /** Gives a variable its first value. */
  declare(variable: Variable, expression: Expression, span: Span): void {
    firstValues.set(variable, expression);
    this.pass.flow(variable, expression);
    this.emit(assignment(variable, expression, this.site(span)));
  }

  stable(expression: Expression, span: Span): Expression {
    return isStable(expression) ? expression : this.hold(expression, `(${this.quote(span)})`, span);
  }

  /** Evaluates the value now, so that it can be used later and more than once. */
  pin(value: Value, span: Span): Value {
    if (value.kind === "stored") return this.pinStored(value, span);
    if (value.kind !== "number" && value.kind !== "pick" && value.kind !== "bigint") return value;
    return mapRunTime(value, (expression) => this.stable(expression, span));
  }

  /** Evaluates the value for its effects alone. */
  discard(value: Value, span: Span): void {
    if (value.kind === "none" && value.missing) throw value.missing();
    const pending = pendingIn(value);
    for (const one of pending)
      if (!isInert(one)) this.emit({ kind: "evaluate", value: one, site: this.site(span) });
  }

  /** The values of the nodes, which must then be used in this order. */
  operands(nodes: readonly Node[]): Value[] {
    const values: Value[] = [];
    let pinned = 0;
    for (const node of nodes) {
      const [statements, value] = this.capture(() => this.value(node));
      if (statements.length > 0) {
        for (; pinned < values.length; pinned++) values[pinned] = this.pin(values[pinned], nodes[pinned]);
        this.emitAll(statements);
      }
      values.push(value);
    }
    return values;
  }

  /** The result of the first way, or of the second where the first needed a constant. */
  tryFirst<Result>(first: () => Result, second: () => Result): Result {
    const forget = this.at.timeline.mark();
    try {
      const [statements, result] = this.capture(first);
      this.emitAll(statements);
      return result;
    } catch (error) {
      if (!(error instanceof NeedsConstant)) throw error;
      forget();
      return second();
    }
  }
}
