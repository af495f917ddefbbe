/** Works backwards to find which values are still needed at each point, which of their bits, and where. */

import { lowBits } from "../../../support/numbers.js";
import { ALL_BITS } from "../../program/arithmetic.js";
import { bitsUpTo } from "./facts.js";
import {
  fallsThrough,
  type Instruction,
  isConstant,
  isJump,
  isPure,
  isValue,
  loopEnds,
  type Mark,
  type Value,
} from "./ir.js";

export interface Need {
  /** The bits that can affect anything. The others may hold junk. */
  bits: number;
  /** The registers that are overwritten while the value is still needed. */
  avoid: number;
  /** The register in which its next use wants it. */
  want?: number;
  /** The position of that use. */
  next: number;
}

export type Live = Map<Value, Need>;

/** The registers that an instruction is tied to. */
export interface Ties {
  inputs: readonly (number | undefined)[];
  outputs: readonly number[];
  clobbers: number;
}

export type TiesOf = (at: Instruction) => Ties | undefined;

/** The bits of an input that matter, given those of the output that do. */
export function bitsUsed(at: Instruction, input: number, wanted: number): number {
  const other = at.inputs[1 - input];
  switch (at.op) {
    case "move":
      return wanted;
    case "arithmetic":
      switch (at.operator) {
        case "&":
          return isConstant(other) ? wanted & other : wanted;
        case "|":
          return isConstant(other) ? wanted & ~other : wanted;
        case "^":
          return wanted;
        case "+":
        case "-":
        case "*":
          return bitsUpTo(wanted);
        case "<<":
          return input === 1 ? 31 : isConstant(other) ? wanted >>> other : bitsUpTo(wanted);
        case ">>":
          return input === 1 ? 31 : isConstant(other) ? wanted << other : ALL_BITS;
        default:
          return ALL_BITS;
      }
    case "compare":
    case "branch":
    case "check":
      if ((at.condition === "any" || at.condition === "none") && isConstant(other)) return other;
      return lowBits(at.width ?? 32);
    case "read":
    case "write":
    case "modify":
      return input > 0 ? lowBits(at.width) : at.space === "io" ? 0xffff : ALL_BITS;
    case "store":
      return input === 2 && at.stays ? lowBits(at.width) : ALL_BITS;
    case "post":
      return 0xff;
    default:
      return ALL_BITS;
  }
}

export class Liveness {
  readonly #marks = new Map<Mark, Live>();
  readonly #code: readonly Instruction[];
  readonly #tiesOf: TiesOf | undefined;
  readonly loops: Map<Mark, number>;
  #unsettled = false;
  readonly atEntry: Live;

  constructor(code: readonly Instruction[], tiesOf?: TiesOf) {
    this.#code = code;
    this.#tiesOf = tiesOf;
    this.loops = loopEnds(code);
    do {
      this.#unsettled = false;
      this.atEntry = this.walk();
    } while (this.#unsettled);
  }

  at(mark: Mark): Live {
    return this.#marks.get(mark) ?? new Map();
  }

  /**
   * Shows `visit` each instruction, last first, with what is live after it. It may change that instruction
   * and earlier ones in the array.
   */
  walk(visit?: (index: number, after: Live) => void): Live {
    let live: Live = new Map();
    for (let index = this.#code.length - 1; index >= 0; index--) {
      const at = this.#code[index];
      if (!fallsThrough(at)) live = new Map();
      if (isJump(at)) merge(live, this.at(at.mark));
      if (at.op === "mark" && !visit) this.#record(at.mark, live);
      visit?.(index, live);
      this.#stepBack(index, live);
    }
    return live;
  }

  #record(mark: Mark, live: Live): void {
    const copy = new Map(live);
    if (this.loops.has(mark)) {
      if (merge(this.at(mark), copy)) this.#unsettled = true;
      merge(copy, this.at(mark));
    }
    this.#marks.set(mark, copy);
  }

  #stepBack(index: number, live: Live): void {
    const at = this.#code[index];
    const result = live.get(at.outputs[0]);
    if (isPure(at) && !result) return;
    for (const output of at.outputs) live.delete(output);
    const ties = this.#tiesOf?.(at);
    if (ties?.clobbers) {
      for (const [value, need] of live) {
        if (ties.clobbers & ~need.avoid) live.set(value, { ...need, avoid: need.avoid | ties.clobbers });
      }
    }
    at.inputs.forEach((input, position) => {
      if (!isValue(input)) return;
      const later = live.get(input);
      const bits = (bitsUsed(at, position, result?.bits ?? 0) | (later?.bits ?? 0)) >>> 0;
      // An instruction that works in place leaves its result where its first input was.
      const inPlace = position === 0 && !later && (at.op === "move" || at.op === "arithmetic");
      const heir = inPlace ? result : later;
      live.set(input, {
        bits,
        avoid: heir?.avoid ?? 0,
        want: ties?.inputs[position] ?? heir?.want,
        next: index,
      });
    });
  }
}

/** Tells whether `into` grew. */
function merge(into: Live, from: Live): boolean {
  let grew = false;
  for (const [value, need] of from) {
    const present = into.get(value);
    if (present && (need.bits & ~present.bits) === 0 && (need.avoid & ~present.avoid) === 0) continue;
    grew = true;
    into.set(
      value,
      present
        ? { ...present, bits: (present.bits | need.bits) >>> 0, avoid: present.avoid | need.avoid }
        : need,
    );
  }
  return grew;
}
