import { EBP, ESP } from "../cpu/core.js";
import { maskOf } from "../cpu/flags.js";
import { SS } from "../cpu/segment.js";
import type { Builder, Family } from "../decode/decode.js";
import { reader, writer } from "../decode/operands.js";

const pushAll: Builder = (decoded) => (cpu) => {
  for (const value of cpu.general.slice()) cpu.push(decoded.operandBits, value);
};

const popAll: Builder = (decoded) => (cpu) => {
  const values = Array.from(cpu.general, () => cpu.pop(decoded.operandBits)).reverse();
  for (const [number, value] of values.entries())
    if (number !== ESP) cpu.set(number, decoded.operandBits, value);
};

export const stack: Family = {
  Push(decoded, source) {
    const [load, width] = [reader(decoded, source), decoded.operandBits];
    return (cpu) => cpu.push(width, load(cpu));
  },
  Pop(decoded, target) {
    const [store, width] = [writer(decoded, target), decoded.operandBits];
    return (cpu) => store(cpu, cpu.pop(width));
  },
  Pusha: pushAll,
  Pushad: pushAll,
  Popa: popAll,
  Popad: popAll,
  Enter:
    ({ operandBits: width }, size, nesting) =>
    (cpu) => {
      const levels = nesting.value & 31;
      cpu.push(width, cpu.general[EBP]);
      const frame = cpu.general[ESP];
      for (let level = 1; level < levels; level++)
        cpu.push(
          width,
          cpu.read(SS, (cpu.general[EBP] - level * (width >> 3)) & maskOf(cpu.stackBits), width),
        );
      if (levels > 0) cpu.push(width, frame);
      cpu.set(EBP, width, frame);
      cpu.moveStack(-size.value);
    },
  Leave:
    ({ operandBits: width }) =>
    (cpu) => {
      cpu.set(ESP, cpu.stackBits, cpu.general[EBP]);
      cpu.set(EBP, width, cpu.pop(width));
    },
};
