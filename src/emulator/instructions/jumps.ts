import { type Core, ECX } from "../cpu/core.js";
import { holds, maskOf, ZF } from "../cpu/flags.js";
import type { Builder, Decoded, Family, Operand } from "../decode/decode.js";
import { type Reader, reader } from "../decode/operands.js";

/** A direct jump is kept as a distance, since the same bytes may run at several addresses. */
function destination(decoded: Decoded, target: Operand): Reader {
  const [distance, mask] = [target.value, maskOf(decoded.operandBits)];
  return target.kind === "immediate" ? (cpu) => (cpu.eip + distance) & mask : reader(decoded, target);
}

function jumpingIf(isTaken: (cpu: Core, counterBits: number) => boolean): Builder {
  return (decoded, target) => {
    const to = destination(decoded, target);
    return (cpu) => {
      if (isTaken(cpu, decoded.addressBits)) cpu.eip = to(cpu);
    };
  };
}

function countsOn(cpu: Core, bits: number): boolean {
  cpu.set(ECX, bits, cpu.general[ECX] - 1);
  return cpu.get(ECX, bits) !== 0;
}

const ifCounterIsZero = jumpingIf((cpu, bits) => cpu.get(ECX, bits) === 0);

export const jumps: Family = {
  Jmp(decoded, target) {
    const to = destination(decoded, target);
    return (cpu) => {
      cpu.eip = to(cpu);
    };
  },
  Jcc({ condition, operandBits }, { value: distance }) {
    const mask = maskOf(operandBits);
    return (cpu) => {
      if (holds(condition, cpu.flags)) cpu.eip = (cpu.eip + distance) & mask;
    };
  },
  Jcxz: ifCounterIsZero,
  Jecxz: ifCounterIsZero,
  Loop: jumpingIf(countsOn),
  Loope: jumpingIf((cpu, bits) => countsOn(cpu, bits) && (cpu.flags & ZF) !== 0),
  Loopne: jumpingIf((cpu, bits) => countsOn(cpu, bits) && (cpu.flags & ZF) === 0),
  Call(decoded, target) {
    const [to, width] = [destination(decoded, target), decoded.operandBits];
    return (cpu) => {
      const address = to(cpu);
      cpu.push(width, cpu.eip);
      cpu.eip = address;
    };
  },
  Ret:
    ({ operandBits }, dropped) =>
    (cpu) => {
      cpu.eip = cpu.pop(operandBits);
      if (dropped) cpu.moveStack(dropped.value);
    },
};
