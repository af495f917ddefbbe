import type { Core } from "../cpu/core.js";
import { CF, flagsOfResult, OF, signExtend, topBit } from "../cpu/flags.js";
import type { Builder, Family } from "../decode/decode.js";
import { reader, writer } from "../decode/operands.js";
import { updating } from "./arithmetic.js";

/** `count` is from 1 to 31. */
type Shift = (cpu: Core, value: number, count: number, bits: number) => number;

/** OF is defined for a count of 1 alone: whether the last step changed the sign. */
function lastStep(before: number, result: number, carry: number, bits: number): number {
  return (carry & CF) | (topBit(before ^ result, bits) * OF);
}

function shifted(cpu: Core, before: number, result: number, carry: number, bits: number): number {
  cpu.setResultFlags(flagsOfResult(result, bits) | lastStep(before, result, carry, bits));
  return result;
}

function rotated(cpu: Core, before: number, result: number, carry: number, bits: number): number {
  cpu.setResultFlags(lastStep(before, result, carry, bits), CF | OF);
  return result;
}

function shifting(shift: Shift): Builder {
  return updating((cpu, value, count, bits) => (count & 31 ? shift(cpu, value, count & 31, bits) : value));
}

const left = shifting((cpu, value, count, bits) => {
  const before = value << (count - 1);
  return shifted(cpu, before, before << 1, topBit(before, bits), bits);
});

function rotateLeft(value: number, count: number, bits: number): number {
  const by = count & (bits - 1);
  return by === 0 ? value : (value << by) | (value >>> (bits - by));
}

function throughCarry(isLeft: boolean): Builder {
  return shifting((cpu, value, count, bits) => {
    let result = value;
    for (let left = count % (bits + 1); left > 0; left--) {
      const [before, carry] = [result, cpu.flags & CF];
      result = isLeft ? (before << 1) | carry : (before >>> 1) | (carry << (bits - 1));
      rotated(cpu, before, result, isLeft ? topBit(before, bits) : before, bits);
    }
    return result;
  });
}

/** A word shifted by more than 16 is undefined. As on a P6, the target's own bits follow the source's. */
function double(isLeft: boolean): Builder {
  return (decoded, target, source, amount) => {
    const [load, loadFiller, loadCount] = [target, source, amount].map((operand) => reader(decoded, operand));
    const [store, { bits }] = [writer(decoded, target), target];
    return (cpu) => {
      const [value, filler, count] = [load(cpu), loadFiller(cpu), loadCount(cpu) & 31];
      const incoming = bits === 32 ? filler : isLeft ? (filler << 16) | value : (value << 16) | filler;
      let result = value;
      for (let step = 0; step < count; step++) {
        const before = result;
        result = isLeft
          ? (before << 1) | ((incoming >>> (31 - step)) & 1)
          : (before >>> 1) | (((incoming >>> step) & 1) << (bits - 1));
        if (step === count - 1) shifted(cpu, before, result, isLeft ? topBit(before, bits) : before, bits);
      }
      store(cpu, result);
    };
  };
}

export const shifts: Family = {
  Shl: left,
  Sal: left,
  Shr: shifting((cpu, value, count, bits) => {
    const before = (value >>> (count - 1)) | 0;
    return shifted(cpu, before, before >>> 1, before, bits);
  }),
  Sar: shifting((cpu, value, count, bits) => {
    const before = signExtend(value, bits) >> (count - 1);
    return shifted(cpu, before, before >> 1, before, bits);
  }),
  Rol: shifting((cpu, value, count, bits) => {
    const result = rotateLeft(value, count, bits);
    return rotated(cpu, rotateLeft(value, count - 1, bits), result, result, bits);
  }),
  Ror: shifting((cpu, value, count, bits) => {
    const result = rotateLeft(value, -count, bits);
    return rotated(cpu, rotateLeft(value, 1 - count, bits), result, topBit(result, bits), bits);
  }),
  Rcl: throughCarry(true),
  Rcr: throughCarry(false),
  Shld: double(true),
  Shrd: double(false),
};
