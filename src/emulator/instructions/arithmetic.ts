import { type Core, EAX } from "../cpu/core.js";
import { CF, flagsOfDifference, flagsOfResult, flagsOfSum, RESULT_FLAGS, ZF } from "../cpu/flags.js";
import type { Builder, Family } from "../decode/decode.js";
import { reader, writer } from "../decode/operands.js";

/** Sets the flags, and gives the result. */
export type Calculation = (cpu: Core, a: number, b: number, bits: number) => number;

function add(cpu: Core, a: number, b: number, bits: number, carry = 0, which = RESULT_FLAGS): number {
  const sum = (a + b + carry) | 0;
  cpu.setResultFlags(flagsOfSum(a, b, sum, bits), which);
  return sum;
}

export function subtract(
  cpu: Core,
  a: number,
  b: number,
  bits: number,
  borrow = 0,
  which = RESULT_FLAGS,
): number {
  const difference = (a - b - borrow) | 0;
  cpu.setResultFlags(flagsOfDifference(a, b, difference, bits), which);
  return difference;
}

function logic(cpu: Core, result: number, bits: number): number {
  cpu.setResultFlags(flagsOfResult(result, bits));
  return result;
}

const and: Calculation = (cpu, a, b, bits) => logic(cpu, a & b, bits);

/** An instruction that changes its first operand. */
export function updating(calculate: Calculation): Builder {
  return (decoded, target, source = { kind: "immediate", bits: 32, value: 1 }) => {
    const [a, b, store] = [reader(decoded, target), reader(decoded, source), writer(decoded, target)];
    const { bits } = target;
    return (cpu) => store(cpu, calculate(cpu, a(cpu), b(cpu), bits));
  };
}

function comparing(calculate: Calculation): Builder {
  return (decoded, left, right) => {
    const [a, b, { bits }] = [reader(decoded, left), reader(decoded, right), left];
    return (cpu) => calculate(cpu, a(cpu), b(cpu), bits);
  };
}

export const arithmetic: Family = {
  Add: updating(add),
  Adc: updating((cpu, a, b, bits) => add(cpu, a, b, bits, cpu.flags & CF)),
  Sub: updating(subtract),
  Sbb: updating((cpu, a, b, bits) => subtract(cpu, a, b, bits, cpu.flags & CF)),
  Inc: updating((cpu, a, _, bits) => add(cpu, a, 1, bits, 0, RESULT_FLAGS & ~CF)),
  Dec: updating((cpu, a, _, bits) => subtract(cpu, a, 1, bits, 0, RESULT_FLAGS & ~CF)),
  Neg: updating((cpu, a, _, bits) => subtract(cpu, 0, a, bits)),
  And: updating(and),
  Or: updating((cpu, a, b, bits) => logic(cpu, a | b, bits)),
  Xor: updating((cpu, a, b, bits) => logic(cpu, a ^ b, bits)),
  Not: updating((_, a) => ~a),
  Cmp: comparing(subtract),
  Test: comparing(and),

  Xadd(decoded, target, source) {
    const [a, b] = [reader(decoded, target), reader(decoded, source)];
    const [storeSum, storeOld] = [writer(decoded, target), writer(decoded, source)];
    const isSame = target === source;
    return (cpu) => {
      const old = a(cpu);
      storeSum(cpu, add(cpu, old, b(cpu), target.bits));
      if (!isSame) storeOld(cpu, old);
    };
  },

  Cmpxchg(decoded, target, source) {
    const [load, replacement, store] = [
      reader(decoded, target),
      reader(decoded, source),
      writer(decoded, target),
    ];
    return (cpu) => {
      const old = load(cpu);
      subtract(cpu, cpu.general[EAX], old, target.bits);
      const isEqual = cpu.flags & ZF;
      store(cpu, isEqual ? replacement(cpu) : old);
      if (!isEqual) cpu.set(EAX, target.bits, old);
    };
  },
};
