/** Removes what nothing needs, and merges an instruction with the one before it where one can do for both. */
import { lowBits } from "../../../support/numbers.js";
import { applyBinary } from "../../program/arithmetic.js";
import {
  type Instruction,
  type InstructionOf,
  isAccess,
  isConstant,
  isPure,
  isTest,
  type Routine,
  type Value,
} from "../ir/ir.js";
import { type Live, Liveness } from "../ir/liveness.js";
import { isCommutative, isSigned, OPPOSITE, unsigned } from "../ir/operators.js";
import { asArithmetic, asMove, isPowerOfTwo } from "./simplify.js";

/** Tells whether the routine changed. */
export function combine(routine: Routine): boolean {
  const code = [...routine.code];
  const dead = new Set<number>();
  new Liveness(code).walk((index, after) => {
    const at = code[index];
    const need = after.get(at.outputs[0]);
    if (isPure(at) && !need) {
      dead.add(index);
      return;
    }
    code[index] = need ? dropIdleMask(at, need.bits) : at;
    const pair = index > 0 ? merge(code[index - 1], code[index], after) : undefined;
    if (pair) [code[index - 1], code[index]] = pair;
  });
  const changed = dead.size > 0 || code.some((at, index) => at !== routine.code[index]);
  routine.code = code.filter((_, index) => !dead.has(index));
  return changed;
}

/** A mask that touches no bit that is ever used does nothing. */
function dropIdleMask(at: Instruction, bits: number): Instruction {
  const [value, mask] = at.inputs;
  if (at.op !== "arithmetic" || !isConstant(mask) || !"&|^".includes(at.operator)) return at;
  return ((at.operator === "&" ? ~mask : mask) & bits) === 0 ? asMove(at, value) : at;
}

function merge(first: Instruction, second: Instruction, after: Live): [Instruction, Instruction] | undefined {
  const between = first.outputs[0];
  if (!between || second.inputs[0] !== between || second.inputs.includes(between, 1)) return undefined;
  if (first.op === "read" && isTest(second)) return narrow(first, second);
  if (after.has(between) && !second.outputs.includes(between)) return undefined;
  if (second.op === "move" && between !== second.outputs[0] && !first.outputs.includes(second.outputs[0])) {
    return [
      { ...first, outputs: first.outputs.with(0, second.outputs[0]) },
      asMove(second, second.outputs[0]),
    ];
  }
  const reordered = maskFirst(first, second);
  if (reordered) return reordered;
  const merged = isTest(second) ? mergeTest(first, second) : mergeConstants(first, second);
  // With an output that nothing reads, the first is removed as the walk reaches it.
  return merged && [{ ...first, outputs: [{}] }, merged];
}

/** A byte that was just read can be compared as it is, with no zero extension. */
function narrow(
  read: InstructionOf<"read">,
  test: InstructionOf<"compare" | "branch" | "check">,
): [Instruction, Instruction] | undefined {
  const limit = test.inputs[1];
  if (test.width || read.width === 32 || !isConstant(limit) || limit > lowBits(read.width)) return undefined;
  if (isSigned(test.condition)) return undefined;
  return [read, { ...test, width: read.width }];
}

function mergeTest(
  first: Instruction,
  test: InstructionOf<"compare" | "branch" | "check">,
): Instruction | undefined {
  const [source, constant] = first.inputs;
  const { condition } = test;
  const right = test.inputs[1];
  if (test.width || !isConstant(right)) return undefined;
  const equality = condition === "==" || condition === "!=";
  if (first.op === "compare" && equality && right <= 1) {
    const same = (condition === "!=") === (right === 0);
    const { inputs, width } = first;
    return { ...test, condition: same ? first.condition : OPPOSITE[first.condition], inputs, width };
  }
  if (first.op !== "arithmetic") return undefined;
  if (first.operator === "&" && equality && (right === 0 || (right === constant && isPowerOfTwo(right)))) {
    return {
      ...test,
      condition: (condition === "!=") === (right === 0) ? "any" : "none",
      inputs: first.inputs,
    };
  }
  if (first.operator === ">>" && isConstant(constant) && (condition === "any" || condition === "none")) {
    return { ...test, inputs: [source, (right << constant) >>> 0] };
  }
  return undefined;
}

function mergeConstants(first: Instruction, second: Instruction): Instruction | undefined {
  const [source, a] = first.inputs;
  const b = second.inputs[1];
  if (first.op !== "arithmetic" || !isConstant(a)) return undefined;
  const { operator } = first;
  if (operator === "+" && isAccess(second) && second.space === "mem") {
    return { ...second, offset: ((second.offset ?? 0) + a) >>> 0, inputs: second.inputs.with(0, source) };
  }
  if (second.op !== "arithmetic" || !isConstant(b)) return undefined;
  if (second.operator !== operator) return undefined;
  if (isCommutative(operator))
    return asArithmetic(second, source, operator, applyBinary(unsigned(operator), a, b));
  const shifts = operator === "<<" || operator === ">>";
  return shifts && a + b < 32 ? asArithmetic(second, source, operator, a + b) : undefined;
}

/** `(x | a) & b` becomes `x & b | a & b`: the mask then often turns out idle, and the OR joins the next. */
function maskFirst(first: Instruction, second: Instruction): [Instruction, Instruction] | undefined {
  if (first.op !== "arithmetic" || second.op !== "arithmetic") return undefined;
  const [[source, set], [, mask]] = [first.inputs, second.inputs];
  if (first.operator !== "|" || second.operator !== "&" || !isConstant(set) || !isConstant(mask)) {
    return undefined;
  }
  const masked: Value = {};
  return [
    { ...asArithmetic(first, source, "&", mask), outputs: [masked] },
    asArithmetic(second, masked, "|", (set & mask) >>> 0),
  ];
}
