/** Whatever loads CS: far jumps, calls and returns, and software interrupts. */
import { NT, OF, signExtend, VM } from "../cpu/flags.js";
import { enterHandler } from "../cpu/interrupts.js";
import { prepareFarJump } from "../cpu/selectors.js";
import { Fault, Lack, Vector } from "../cpu/signals.js";
import type { Builder, Decoded, Family, Operand } from "../decode/decode.js";
import { partOf, type Reader, reader } from "../decode/operands.js";

/** The offset and the selector of a pointer in memory. */
export function farPointer(decoded: Decoded, pointer: Operand): Reader[] {
  const bits = decoded.operandBits;
  return [partOf(pointer, 0, bits), partOf(pointer, bits / 8, 16)].map((part) => reader(decoded, part));
}

function transfer(isCall: boolean): Builder {
  return (decoded, ...operands) => {
    const [loadOffset, loadSelector] =
      operands.length === 1
        ? farPointer(decoded, operands[0])
        : operands.map((each) => reader(decoded, each));
    return (cpu) => {
      const offset = loadOffset(cpu);
      const jump = prepareFarJump(cpu, loadSelector(cpu), offset);
      if (isCall) for (const value of [cpu.cs.selector, cpu.eip]) cpu.push(decoded.operandBits, value);
      jump();
    };
  };
}

const returnFromHandler: Builder =
  ({ operandBits: width }) =>
  (cpu) => {
    if (cpu.isProtected && cpu.flags & NT) throw new Lack("task switches");
    const [offset, selector, flags] = [cpu.pop(width), cpu.pop(width), cpu.pop(width)];
    if (cpu.isProtected && flags & VM) throw new Lack("virtual-8086 mode");
    const jump = prepareFarJump(cpu, selector & 0xffff, offset);
    cpu.loadFlags(flags, width);
    jump();
  };

const invalid: Builder = () => () => {
  throw new Fault(Vector.invalidOpcode);
};

export const farJumps: Family = {
  JmpFar: transfer(false),
  CallFar: transfer(true),
  Retf:
    ({ operandBits: width }, dropped) =>
    (cpu) => {
      const [offset, selector] = [cpu.pop(width), cpu.pop(width)];
      prepareFarJump(cpu, selector & 0xffff, offset)();
      if (dropped) cpu.moveStack(dropped.value);
    },
  Iret: returnFromHandler,
  Iretd: returnFromHandler,
  Int: (_, vector) => (cpu) => enterHandler(cpu, vector.value),
  Int3: () => (cpu) => enterHandler(cpu, Vector.breakpoint),
  Into: () => (cpu) => {
    if (cpu.flags & OF) enterHandler(cpu, Vector.overflow);
  },
  Bound(decoded, index, range) {
    const { bits } = index;
    const loads = [index, partOf(range, 0, bits), partOf(range, bits / 8, bits)].map((each) =>
      reader(decoded, each),
    );
    return (cpu) => {
      const [value, least, most] = loads.map((load) => signExtend(load(cpu), bits));
      if (value < least || value > most) throw new Fault(Vector.bound);
    };
  },
  Ud0: invalid,
  Ud1: invalid,
  Ud2: invalid,
  INVALID: invalid,
};
