/** Operands of x87 instructions: its stack of registers, and numbers in memory. */
import { Cr0 } from "../cpu/control.js";
import type { Core } from "../cpu/core.js";
import {
  DOUBLE,
  type Extended,
  fromFloat,
  fromInteger,
  INDEFINITE,
  SINGLE,
  toFloat,
} from "../cpu/extended.js";
import type { Fpu } from "../cpu/fpu.js";
import { Fault, Vector } from "../cpu/signals.js";
import type { Builder, Decoded, Operand } from "./decode.js";
import { partOf, reader, writer } from "./operands.js";

export const STACK_FAULT = 0x41;

export function numberOf(fpu: Fpu, depth: number): number {
  return (fpu.top + depth) & 7;
}

export function get(fpu: Fpu, depth: number): Extended {
  const number = numberOf(fpu, depth);
  if (fpu.inUse & (1 << number))
    return { exponent: fpu.exponents[number], significand: fpu.significands[number] };
  fpu.status |= STACK_FAULT;
  return INDEFINITE;
}

export function set(fpu: Fpu, depth: number, { exponent, significand }: Extended): void {
  const number = numberOf(fpu, depth);
  fpu.exponents[number] = exponent;
  fpu.significands[number] = significand;
  fpu.inUse |= 1 << number;
}

export function free(fpu: Fpu, depth: number): void {
  fpu.inUse &= ~(1 << numberOf(fpu, depth));
}

export function turn(fpu: Fpu, by: number): void {
  fpu.top = numberOf(fpu, by);
}

function partsOf(operand: Operand): Operand[] {
  return Array.from({ length: Math.ceil(operand.bits / 32) }, (_, at) =>
    partOf(operand, at * 4, Math.min(32, operand.bits - at * 32)),
  );
}

export function wideReader(decoded: Decoded, operand: Operand): (cpu: Core) => bigint {
  const loads = partsOf(operand).map((part) => reader(decoded, part));
  return (cpu) => loads.reduce((value, load, at) => value | (BigInt(load(cpu) >>> 0) << BigInt(at * 32)), 0n);
}

export function wideWriter(decoded: Decoded, operand: Operand): (cpu: Core, value: bigint) => void {
  const stores = partsOf(operand).map((part) => writer(decoded, part));
  return (cpu, value) => {
    for (const [at, store] of stores.entries())
      store(cpu, Number(BigInt.asIntN(32, value >> BigInt(at * 32))));
  };
}

export function unpack(raw: bigint, bits: number): Extended {
  if (bits === 80) return { exponent: Number(raw >> 64n), significand: BigInt.asUintN(64, raw) };
  return fromFloat(raw, bits === 32 ? SINGLE : DOUBLE);
}

export function pack(value: Extended, bits: number, rounding: number): bigint {
  if (bits === 80) return (BigInt(value.exponent) << 64n) | value.significand;
  return toFloat(value, bits === 32 ? SINGLE : DOUBLE, rounding);
}

export function pop(fpu: Fpu): void {
  free(fpu, 0);
  turn(fpu, 1);
}

export function unpackInteger(raw: bigint, bits: number): Extended {
  return fromInteger(BigInt.asIntN(bits, raw));
}

export function x87Reader(
  decoded: Decoded,
  source: Operand,
  convert: typeof unpack,
): (cpu: Core) => Extended {
  if (source.kind === "st") return ({ fpu }) => get(fpu, source.value);
  const load = wideReader(decoded, source);
  return (cpu) => convert(load(cpu), source.bits);
}

export function needingFpu(builder: Builder): Builder {
  return (...form) => {
    const run = builder(...form);
    if (!run) return undefined;
    return (cpu) => {
      if (cpu.control[0] & (Cr0.emulateFpu | Cr0.taskSwitched)) throw new Fault(Vector.noFpu);
      run(cpu);
    };
  };
}
