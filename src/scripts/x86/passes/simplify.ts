/** Rewrites one instruction in the light of what is known about its operands. */
import { formatDigits } from "../../program/digits.js";
import { fixedSpot } from "../ir/blocks.js";
import { constantOf, decide, type Fact, signIsIdle } from "../ir/facts.js";
import {
  hasSpot,
  type Instruction,
  type InstructionOf,
  instruction,
  isAccess,
  isConstant,
  isPure,
  isTest,
  isValue,
  type Operand,
} from "../ir/ir.js";
import { type Arithmetic, isCommutative, isSigned, MIRRORED, unsigned } from "../ir/operators.js";

/** Gives `at` itself where it cannot be bettered, and `undefined` where it does nothing. */
export function simplify(
  at: Instruction,
  inputs: Fact[],
  result: Fact | undefined,
  next: Instruction | undefined,
): Instruction | undefined {
  if (at.op === "move") return at.inputs[0] === at.outputs[0] ? undefined : at;
  const constant = result && isPure(at) ? constantOf(result) : undefined;
  if (constant !== undefined) return asMove(at, constant);
  if (at.op === "arithmetic") return simplifyArithmetic(at, inputs, next);
  if (isTest(at)) return simplifyTest(at, inputs);
  if ((at.op === "print" || at.op === "stop") && isConstant(at.inputs[0])) {
    const [value] = at.inputs;
    const message = at.message.map((part) => (typeof part === "string" ? part : formatDigits(value, part)));
    return { ...at, message, inputs: [] };
  }
  if (hasSpot(at) && at.spot.stride !== 0 && isConstant(at.inputs[1])) {
    const { block, offset, scale, raw } = at.spot;
    const spot = { ...fixedSpot(block, (offset + at.inputs[1] * scale) >>> 0), raw };
    return { ...at, spot, inputs: at.inputs.with(1, 0) };
  }
  return at;
}

export function asMove({ outputs, origin }: Instruction, from: Operand): Instruction {
  return instruction({ op: "move" }, outputs, [from], origin);
}

export function asArithmetic(
  at: Instruction,
  left: Operand,
  operator: Arithmetic,
  right: Operand,
): Instruction {
  return instruction({ op: "arithmetic", operator }, at.outputs, [left, right], at.origin);
}

export function isPowerOfTwo(value: number): boolean {
  return value !== 0 && (value & (value - 1)) === 0;
}

export function highestBit(value: number): number {
  return 31 - Math.clz32(value);
}

function simplifyArithmetic(
  at: InstructionOf<"arithmetic">,
  [a, b]: Fact[],
  next?: Instruction,
): Instruction {
  const { operator } = at;
  const [left, right] = at.inputs;
  if (isSigned(operator))
    return signIsIdle(a, operator, b) ? asArithmetic(at, left, unsigned(operator), right) : at;
  if (isConstant(left) && isValue(right) && isCommutative(operator)) {
    return asArithmetic(at, right, operator, left);
  }
  if (!isConstant(right)) return at;
  switch (operator) {
    case "-":
      return asArithmetic(at, left, "+", -right >>> 0);
    case "+": {
      if (right === 0) return asMove(at, left);
      // An OR merges with the masks of a PCI address, but a sum merges with a memory address.
      const addressesMemory = next && isAccess(next) && next.space === "mem";
      return (right & ~a.zeros) === 0 && right > 1 && !addressesMemory
        ? asArithmetic(at, left, "|", right)
        : at;
    }
    case "*":
      return isPowerOfTwo(right) ? asArithmetic(at, left, "<<", highestBit(right)) : at;
    case "/":
      return isPowerOfTwo(right) ? asArithmetic(at, left, ">>", highestBit(right)) : at;
    case "%":
      return isPowerOfTwo(right) ? asArithmetic(at, left, "&", right - 1) : at;
    case "&": {
      const cleared = (~right & ~a.zeros) >>> 0;
      if (cleared === 0) return asMove(at, left);
      // A wide mask that has work to do only in the low byte can be applied to that byte.
      const narrower = (right | ~0xff) >>> 0;
      return right > 0xffff && cleared <= 0xff && narrower !== right
        ? asArithmetic(at, left, "&", narrower)
        : at;
    }
    case "|":
      return (right & ~a.ones) === 0 ? asMove(at, left) : at;
    case "^":
      return right === 0 ? asMove(at, left) : at;
    case "<<":
    case ">>":
      if (right > 31) return asArithmetic(at, left, operator, right & 31);
      return right === 0 ? asMove(at, left) : at;
  }
}

function simplifyTest(
  at: InstructionOf<"compare" | "branch" | "check">,
  [a, b]: Fact[],
): Instruction | undefined {
  const [left, right] = at.inputs;
  const outcome = decide(a, at.condition, b);
  if (outcome === false) return undefined;
  if (outcome && at.op === "branch") return instruction({ op: "jump", mark: at.mark }, [], [], at.origin);
  if (outcome && at.op === "check") return instruction({ op: "trap", code: at.code }, [], [], at.origin);
  if (isConstant(left)) return { ...at, condition: MIRRORED[at.condition], inputs: [right, left] };
  if (isSigned(at.condition) && signIsIdle(a, at.condition, b))
    return { ...at, condition: unsigned(at.condition) };
  if (right !== 0) return at;
  if (at.condition === ">" || at.condition === "<=") {
    return { ...at, condition: at.condition === ">" ? "!=" : "==" };
  }
  if (at.op !== "compare" || a.max > 1) return at;
  return at.condition === "!=" ? asMove(at, left) : at;
}
