import type { Core } from "../cpu/core.js";
import { maskOf } from "../cpu/flags.js";
import { type Decoded, type Operand, widthOf } from "./decode.js";

/** Bytes and words come with their upper bits clear. Immediates may be sign-extended. */
export type Reader = (cpu: Core) => number;
/** Bits above the operand's width are ignored. */
export type Writer = (cpu: Core, value: number) => void;

/** A memory operand's offset in its segment. */
export function offsetOf({ addressBits }: Decoded, { address }: Operand): Reader {
  const { base, index, scale, displacement } = address as NonNullable<Operand["address"]>;
  const mask = maskOf(addressBits);
  if (index < 0)
    return base < 0 ? () => displacement & mask : (cpu) => (cpu.general[base] + displacement) & mask;
  if (base < 0) return (cpu) => (Math.imul(cpu.general[index], scale) + displacement) & mask;
  return (cpu) => (cpu.general[base] + Math.imul(cpu.general[index], scale) + displacement) & mask;
}

export function reader(decoded: Decoded, operand: Operand): Reader {
  const { kind, value } = operand;
  const [width, mask] = [widthOf(operand), maskOf(operand.bits)];
  if (kind === "immediate") return () => value;
  if (kind === "general") return (cpu) => cpu.general[value] & mask;
  if (kind === "high") return (cpu) => (cpu.general[value] >> 8) & 0xff;
  const offset = offsetOf(decoded, operand);
  return (cpu) => cpu.read(value, offset(cpu), width);
}

export function writer(decoded: Decoded, operand: Operand): Writer {
  const { kind, value: number } = operand;
  const width = widthOf(operand);
  if (kind === "memory") {
    const offset = offsetOf(decoded, operand);
    return (cpu, value) => cpu.write(number, offset(cpu), width, value);
  }
  const [mask, shift] = kind === "high" ? [0xff00, 8] : [maskOf(width), 0];
  return ({ general }, value) => {
    general[number] = (general[number] & ~mask) | ((value << shift) & mask);
  };
}

/** A part of a memory operand that holds several values. */
export function partOf(operand: Operand, byte: number, bits: number): Operand {
  const address = operand.address && {
    ...operand.address,
    displacement: operand.address.displacement + byte,
  };
  return { ...operand, bits, address };
}

/** The accumulator and its kin, where an instruction uses them without naming them. */
export function general(number: number, bits: number): Operand {
  return { kind: "general", bits, value: number };
}

export const AH: Operand = { kind: "high", bits: 8, value: 0 };
