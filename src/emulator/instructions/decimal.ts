import { type Core, EAX } from "../cpu/core.js";
import { AF, CF, flagsOfResult } from "../cpu/flags.js";
import { Fault, Vector } from "../cpu/signals.js";
import type { Builder, Family } from "../decode/decode.js";

function needsAdjusting(cpu: Core): boolean {
  return cpu.get(EAX, 4) > 9 || (cpu.flags & AF) !== 0;
}

/** After adding or subtracting two digits in a byte. */
function packed(sign: 1 | -1): Builder {
  return () => (cpu) => {
    const [before, low] = [cpu.get(EAX, 8), needsAdjusting(cpu)];
    const high = before > 0x99 || (cpu.flags & CF) !== 0;
    const borrows = sign < 0 && low && before < 6;
    const after = before + sign * ((low ? 0x6 : 0) + (high ? 0x60 : 0));
    cpu.set(EAX, 8, after);
    cpu.setResultFlags(flagsOfResult(after, 8) | (low ? AF : 0) | (high || borrows ? CF : 0));
  };
}

/** After adding or subtracting one digit in a byte. */
function unpacked(sign: 1 | -1): Builder {
  return () => (cpu) => {
    const adjusts = needsAdjusting(cpu);
    cpu.set(EAX, 16, (cpu.general[EAX] + (adjusts ? sign * 0x106 : 0)) & 0xff0f);
    cpu.setResultFlags(adjusts ? AF | CF : 0, AF | CF);
  };
}

function setDigits(cpu: Core, high: number, low: number): void {
  cpu.set(EAX, 16, (high << 8) | (low & 0xff));
  cpu.setResultFlags(flagsOfResult(low, 8));
}

export const decimal: Family = {
  Daa: packed(1),
  Das: packed(-1),
  Aaa: unpacked(1),
  Aas: unpacked(-1),
  Aam:
    (_, { value: base }) =>
    (cpu) => {
      if (base === 0) throw new Fault(Vector.divide);
      setDigits(cpu, Math.floor(cpu.get(EAX, 8) / base), cpu.get(EAX, 8) % base);
    },
  Aad:
    (_, { value: base }) =>
    (cpu) =>
      setDigits(cpu, 0, (cpu.get(EAX, 16) >> 8) * base + cpu.get(EAX, 8)),
};
