import type { Core } from "./core.js";
import { AC, IF, NT } from "./flags.js";
import { Descriptor } from "./segment.js";
import { prepareFarJump } from "./selectors.js";
import { Fault, Lack, protectionFault, Vector } from "./signals.js";

const Gate = { task: 0x5, keepsInterrupts: 0x1, is32: 0x8 };
const FROM_IDT = 0x2;

/** Enters a handler, which will return to `cpu.eip`. */
export function enterHandler(cpu: Core, vector: number, errorCode?: number): void {
  if (cpu.isProtected) enterByGate(cpu, vector, errorCode);
  else enterReal(cpu, vector);
}

function enterReal(cpu: Core, vector: number): void {
  if (vector * 4 + 3 > cpu.idt.limit) throw protectionFault();
  const pointer = cpu.memory.read((cpu.idt.base + vector * 4) | 0, 32);
  for (const value of [cpu.flags, cpu.cs.selector, cpu.eip]) cpu.push(16, value);
  prepareFarJump(cpu, pointer >>> 16, pointer & 0xffff)();
  cpu.flags &= ~(IF | AC);
}

function enterByGate(cpu: Core, vector: number, errorCode: number | undefined): void {
  const code = vector * 8 + FROM_IDT;
  if (vector * 8 + 7 > cpu.idt.limit) throw protectionFault(code);
  const [low, high] = [0, 4].map((half) => cpu.memory.read((cpu.idt.base + vector * 8 + half) | 0, 32));
  const type = (high >> 8) & 0x1f;
  if (type === Gate.task) throw new Lack("task gates");
  if ((type & 0x16) !== 0x6) throw protectionFault(code);
  if (!(high & Descriptor.present)) throw new Fault(Vector.notPresent, code);
  const width = type & Gate.is32 ? 32 : 16;
  const jump = prepareFarJump(cpu, (low >>> 16) & ~3, (low & 0xffff) | (width === 32 ? high & ~0xffff : 0));
  for (const value of [cpu.flags, cpu.cs.selector, cpu.eip, errorCode])
    if (value !== undefined) cpu.push(width, value);
  jump();
  cpu.flags &= ~(NT | (type & Gate.keepsInterrupts ? 0 : IF));
}

/** What to deliver when `second` is raised on the way to the handler of `first`. Nothing is a triple fault. */
export function escalate(first: Fault, second: Fault): Fault | undefined {
  if (first.vector === Vector.doubleFault) return undefined;
  const contributes = ({ vector }: Fault): boolean =>
    vector === Vector.divide || (vector >= 10 && vector <= 13);
  const isDouble =
    first.vector === Vector.page
      ? second.vector === Vector.page || contributes(second)
      : contributes(first) && contributes(second);
  return isDouble ? new Fault(Vector.doubleFault, 0) : second;
}
