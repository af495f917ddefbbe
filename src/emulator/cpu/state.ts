import { type CpuState, GENERAL_NAMES } from "../../hardware/target/cpu.js";
import type { Core } from "./core.js";
import { SEGMENT_NAMES } from "./segment.js";

/** `eip` is given, since the core's own is past an instruction that is being run. */
export function stateOf(cpu: Core, eip: number): CpuState {
  const values: [string, number][] = [
    ...GENERAL_NAMES.map((name, number): [string, number] => [name, cpu.general[number]]),
    ...SEGMENT_NAMES.flatMap((name, number): [string, number][] => [
      [name, cpu.segments[number].selector],
      [`${name}_base`, cpu.segments[number].base],
    ]),
    ...[0, 2, 3, 4].map((number): [string, number] => [`cr${number}`, cpu.control[number]]),
    ...Object.entries({
      rip: eip,
      eflags: cpu.flags,
      efer: cpu.efer,
      cpl: 0,
      gdt_base: cpu.gdt.base,
      gdt_limit: cpu.gdt.limit,
      idt_base: cpu.idt.base,
      idt_limit: cpu.idt.limit,
    }),
  ];
  return {
    mode: cpu.isProtected ? "protected" : "real",
    bits: cpu.cs.isBig ? 32 : 16,
    pc: BigInt((cpu.cs.base + eip) >>> 0),
    registers: Object.fromEntries(values.map(([name, value]) => [name, BigInt(value >>> 0)])),
    idle: cpu.isHalted,
  };
}
