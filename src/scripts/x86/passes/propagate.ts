/** Works forwards, putting constants and originals in place of values and settling what can be settled. */
import { lowBits } from "../../../support/numbers.js";
import type { Table } from "../../program/program.js";
import {
  arithmeticFact,
  assuming,
  constantOf,
  decide,
  either,
  exactly,
  type Fact,
  fact,
  UNKNOWN,
  widen,
} from "../ir/facts.js";
import {
  fallsThrough,
  type Instruction,
  isConstant,
  isJump,
  isValue,
  type Mark,
  type Operand,
  type Routine,
  type Value,
} from "../ir/ir.js";
import { Liveness } from "../ir/liveness.js";
import { type Condition, MIRRORED, OPPOSITE } from "../ir/operators.js";
import { simplify } from "./simplify.js";

interface State {
  facts: Map<Value, Fact>;
  /** Values that are, for now, copies of others. */
  copies: Map<Value, Value>;
}

/** Keeps the search for stale copies short in long straight code. */
const MOST_COPIES = 64;

/** What is known where control passes between routines. */
export interface Boundary {
  parameters: readonly Fact[];
  resultsOf(callee: Routine): readonly Fact[];
  /** Told of each call and of the return, with the facts of their inputs. */
  leave(at: Instruction, inputs: Fact[]): void;
}

/** Tells whether the routine changed. To spare registers, it also drops the copies of loop counters. */
export function propagate(routine: Routine, boundary: Boundary, isSparing: boolean): boolean {
  return new Propagation(routine, boundary, isSparing).run();
}

class Propagation {
  readonly #routine: Routine;
  readonly #boundary: Boundary;
  readonly #isSparing: boolean;
  readonly #liveness: Liveness;
  readonly #marks = new Map<Mark, State>();
  readonly #reassigned = new Set<Value>();
  readonly #passed = new Map<Mark, number>();
  readonly #unsettled = new Set<Mark>();
  readonly #widening = new Set<Mark>();
  #position = 0;

  constructor(routine: Routine, boundary: Boundary, isSparing: boolean) {
    this.#isSparing = isSparing;
    this.#routine = routine;
    this.#boundary = boundary;
    this.#liveness = new Liveness(routine.code);
    const assigned = new Set(routine.parameters);
    for (const { outputs } of routine.code) {
      for (const output of outputs) (assigned.has(output) ? this.#reassigned : assigned).add(output);
    }
  }

  run(): boolean {
    if (this.#liveness.loops.size > 0) this.#walk();
    const before = this.#routine.code;
    const code: Instruction[] = [];
    this.#walk((at, state, next) => {
      const inputs = at.inputs.map((input) => replacement(state, input));
      const same = inputs.every((input, index) => input === at.inputs[index]);
      const facts = at.inputs.map((input) => factOf(state, input));
      if (at.op === "call" || at.op === "return") this.#boundary.leave(at, facts);
      const result = this.#outputFacts(at, facts)[0];
      const simpler = simplify(same ? at : { ...at, inputs }, facts, result, next);
      if (simpler) code.push(simpler);
    });
    this.#routine.code = code;
    return code.length !== before.length || code.some((at, index) => at !== before[index]);
  }

  /** Visits the instructions that can be reached. */
  #walk(visit?: (at: Instruction, state: State, next: Instruction | undefined) => void): void {
    const { parameters, code } = this.#routine;
    let state: State | undefined = {
      facts: new Map(parameters.map((value, index) => [value, this.#boundary.parameters[index] ?? UNKNOWN])),
      copies: new Map(),
    };
    for (let index = 0; index < code.length; index++) {
      const at = code[index];
      this.#position = index;
      if (at.op === "mark") {
        if (state) this.#flow(state, at.mark);
        this.#passed.set(at.mark, index);
        const known = this.#marks.get(at.mark);
        state = known && { facts: new Map(known.facts), copies: new Map(known.copies) };
      }
      if (state) visit?.(at, state, code[index + 1]);
      if (state && !this.#step(at, state)) state = undefined;
      // A loop is gone round until nothing more is learnt.
      const top = isJump(at) && this.#liveness.loops.get(at.mark) === index ? at.mark : undefined;
      if (top && this.#unsettled.delete(top)) {
        this.#widening.add(top);
        index = (this.#passed.get(top) as number) - 1;
        state = undefined;
      }
    }
  }

  /** Tells whether control can reach the next instruction. */
  #step(at: Instruction, state: State): boolean {
    if (at.op === "jump") this.#flow(state, at.mark);
    if (at.op === "branch") {
      const taken = refinements(state, at.inputs, at.condition);
      if (taken) this.#flow(state, at.mark, taken);
    }
    if (at.op === "branch" || at.op === "check") {
      const passing = refinements(state, at.inputs, OPPOSITE[at.condition]);
      for (const [value, known] of passing ?? []) state.facts.set(value, known);
      return passing !== undefined;
    }
    if (at.outputs.length > 0) this.#assign(at, state);
    return fallsThrough(at);
  }

  #assign(at: Instruction, state: State): void {
    const results = this.#outputFacts(
      at,
      at.inputs.map((input) => factOf(state, input)),
    );
    const original = at.op === "move" ? this.#originalOf(at.inputs[0], state) : undefined;
    at.outputs.forEach((output, index) => {
      state.facts.set(output, results[index] ?? UNKNOWN);
      state.copies.delete(output);
      if (!this.#reassigned.has(output)) return;
      for (const [copy, of] of state.copies) if (of === output) state.copies.delete(copy);
    });
    const [output] = at.outputs;
    if (!isValue(original) || original === output || this.#reassigned.has(output)) return;
    if (state.copies.size >= MOST_COPIES) state.copies.delete(state.copies.keys().next().value as Value);
    state.copies.set(output, original);
  }

  /** A loop's counter is a constant on the first pass, and a copy counts only if it is known on every pass. */
  #originalOf(from: Operand, state: State): Operand {
    return this.#isSparing && isValue(from) ? (state.copies.get(from) ?? from) : replacement(state, from);
  }

  #outputFacts(at: Instruction, [a, b]: Fact[]): readonly Fact[] {
    switch (at.op) {
      case "move":
        return [a];
      case "arithmetic":
        return [arithmeticFact(a, at.operator, b)];
      case "compare": {
        const outcome = decide(a, at.condition, b);
        return [outcome === undefined ? fact(0, 1) : exactly(Number(outcome))];
      }
      case "element":
        return [elementFact(at.table, a)];
      case "read":
        return [fact(0, lowBits(at.width))];
      case "load":
        return at.signed ? [] : [fact(0, lowBits(at.width))];
      case "call":
        return this.#boundary.resultsOf(at.callee);
      default:
        return [];
    }
  }

  #flow(state: State, mark: Mark, refined?: Map<Value, Fact>): void {
    const backwards = (this.#passed.get(mark) ?? this.#position) < this.#position;
    const present = this.#marks.get(mark);
    const into: State = present ?? { facts: new Map(), copies: new Map() };
    let changed = !present;
    for (const value of this.#liveness.at(mark).keys()) {
      const arriving = refined?.get(value) ?? factOf(state, value);
      const before = into.facts.get(value);
      const after = before ? either(before, arriving) : arriving;
      if (after !== before) {
        changed = true;
        const widens = before && backwards && this.#widening.has(mark);
        into.facts.set(value, widens ? widen(before, after) : after);
      }
      const original = state.copies.get(value);
      if (!present && original) into.copies.set(value, original);
      if (into.copies.get(value) !== original && into.copies.delete(value)) changed = true;
    }
    this.#marks.set(mark, into);
    if (changed && backwards) this.#unsettled.add(mark);
  }
}

function factOf(state: State, operand: Operand): Fact {
  return isConstant(operand) ? exactly(operand) : (state.facts.get(operand) ?? UNKNOWN);
}

function replacement(state: State, operand: Operand): Operand {
  if (isConstant(operand)) return operand;
  return constantOf(factOf(state, operand)) ?? state.copies.get(operand) ?? operand;
}

/** What the operands must be for the condition to hold; `undefined` where it cannot hold. */
function refinements(state: State, inputs: Operand[], condition: Condition): Map<Value, Fact> | undefined {
  const [a, b] = inputs.map((input) => factOf(state, input));
  const left = assuming(a, condition, b);
  if (!left) return undefined;
  const refined = new Map<Value, Fact>();
  [left, assuming(b, MIRRORED[condition], a) ?? b].forEach((known, index) => {
    const input = inputs[index];
    if (!isValue(input)) return;
    refined.set(input, known);
    refined.set(state.copies.get(input) ?? input, known);
  });
  return refined;
}

function elementFact({ values }: Table, index: Fact): Fact {
  const possible = values.slice(index.min, index.max + 1).map(exactly);
  return possible.length > 0 ? possible.reduce(either) : UNKNOWN;
}
