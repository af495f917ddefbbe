/** Operands of MMX and SSE instructions, which are moved through arrays of dwords. */
import { Cr0, Cr4 } from "../cpu/control.js";
import type { Core } from "../cpu/core.js";
import { Fault, protectionFault, Vector } from "../cpu/signals.js";
import type { Builder, Decoded, Operand } from "./decode.js";
import { offsetOf, partOf, reader, writer } from "./operands.js";

export type Transfer = (cpu: Core, dwords: Int32Array) => void;

/** Loads all four dwords, with zeros above a shorter operand. */
export function vectorReader(decoded: Decoded, operand: Operand): Transfer {
  const { kind, value: number } = operand;
  const count = Math.ceil(operand.bits / 32);
  const loads = Array.from({ length: count }, (_, at) => {
    if (kind === "xmm") return (cpu: Core) => cpu.xmm[number * 4 + at];
    if (kind === "mmx") return (cpu: Core) => cpu.fpu.mmx[number * 2 + at];
    return reader(decoded, partOf(operand, at * 4, Math.min(operand.bits, 32)));
  });
  return (cpu, dwords) => {
    for (let at = 0; at < 4; at++) dwords[at] = at < count ? loads[at](cpu) : 0;
  };
}

export function vectorWriter(decoded: Decoded, operand: Operand): Transfer {
  const { kind, value: number } = operand;
  if (kind === "xmm") return (cpu, dwords) => cpu.xmm.set(dwords, number * 4);
  if (kind === "mmx")
    return ({ fpu }, dwords) => {
      fpu.mmx[number * 2] = dwords[0];
      fpu.mmx[number * 2 + 1] = dwords[1];
      fpu.exponents[number] = 0xffff;
    };
  const stores = Array.from({ length: operand.bits / 32 }, (_, at) =>
    writer(decoded, partOf(operand, at * 4, 32)),
  );
  return (cpu, dwords) => {
    for (let at = 0; at < stores.length; at++) stores[at](cpu, dwords[at]);
  };
}

export function requireVectors(cpu: Core, isSse: boolean): void {
  const { control } = cpu;
  if (control[0] & Cr0.emulateFpu || (isSse && !(control[4] & Cr4.sse)))
    throw new Fault(Vector.invalidOpcode);
  if (control[0] & Cr0.taskSwitched) throw new Fault(Vector.noFpu);
}

/** Adds what all these instructions share: their faults, and MMX's effect on the x87's stack. */
export function vectorInstruction(builder: Builder, { unaligned = false } = {}): Builder {
  return (decoded, ...operands) => {
    const run = builder(decoded, ...operands);
    const [isMmx, isSse] = ["mmx", "xmm"].map((file) => operands.some(({ kind }) => kind === file));
    const wide = unaligned ? undefined : operands.find(({ kind, bits }) => kind === "memory" && bits === 128);
    const offset = wide && offsetOf(decoded, wide);
    if (!run) return undefined;
    return (cpu) => {
      requireVectors(cpu, isSse);
      if (wide && offset && (cpu.segments[wide.value].base + offset(cpu)) & 15) throw protectionFault();
      run(cpu);
      if (!isMmx) return;
      cpu.fpu.top = 0;
      cpu.fpu.inUse = 0xff;
    };
  };
}
