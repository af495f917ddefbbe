/** Loading segment registers. All code runs in ring 0. */
import type { Core } from "./core.js";
import { Descriptor, limitOf, SS } from "./segment.js";
import { Fault, Lack, protectionFault, Vector } from "./signals.js";

const IN_LDT = 0x4;
const RING = 0x3;
const CONFORMING_CODE = Descriptor.codeOrData | Descriptor.code | Descriptor.expandsDown;

/** Types of system descriptor. */
export const LDT = 0x2;
export const FREE_TASKS = [0x1, 0x9];
export const BUSY_TASKS = [0x3, 0xb];
export const CALL_AND_TASK_GATES = [0x4, 0x5, 0xc];

export interface Entry {
  /** Linear. */
  address: number;
  low: number;
  high: number;
}

/** Code and data have types from 0x10 up. */
export function typeOf({ high }: Entry): number {
  return (high >> 8) & 0x1f;
}

/** Whether the ring that the selector asks for may use the descriptor. */
export function isWithinReach(selector: number, { high }: Entry): boolean {
  return (high & CONFORMING_CODE) === CONFORMING_CODE || ((high >> 13) & RING) >= (selector & RING);
}

export function isNull(selector: number): boolean {
  return (selector & 0xfffc) === 0;
}

export function selectorFault(selector: number, vector: number = Vector.protection): Fault {
  return new Fault(vector, selector & 0xfffc);
}

/** Nothing, if the selector is null or lies outside its table. */
export function findEntry(cpu: Core, selector: number): Entry | undefined {
  const table = selector & IN_LDT ? cpu.ldt : cpu.gdt;
  if (isNull(selector) || (selector | 7) > table.limit) return undefined;
  const address = (table.base + (selector & ~7)) | 0;
  return { address, low: cpu.memory.read(address, 32), high: cpu.memory.read((address + 4) | 0, 32) };
}

/** A real CPU makes this write too, also to a table that lies in flash. */
export function markEntry(cpu: Core, { address, high }: Entry, bit: number): void {
  if (!(high & bit)) cpu.memory.write((address + 5) | 0, 8, (high | bit) >> 8);
}

/** Any register but CS. */
export function loadSegment(cpu: Core, number: number, selector: number): void {
  const segment = cpu.segments[number];
  if (!cpu.isProtected) segment.loadReal(selector);
  else if (isNull(selector) && number !== SS) segment.loadNull(selector);
  else {
    const { low, high } = dataEntry(cpu, selector, number === SS);
    segment.loadDescriptor(selector, low, high);
  }
}

function dataEntry(cpu: Core, selector: number, isStack: boolean): Entry {
  const entry = findEntry(cpu, selector);
  if (!entry || !(entry.high & Descriptor.codeOrData)) throw selectorFault(selector);
  const { high } = entry;
  const [isCode, isWritable, ring] = [
    high & Descriptor.code,
    high & Descriptor.writable,
    (high >> 13) & RING,
  ];
  const isAllowed = isStack
    ? !isCode && isWritable && ring === 0 && (selector & RING) === 0
    : (!isCode || isWritable) && isWithinReach(selector, entry);
  if (!isAllowed) throw selectorFault(selector);
  if (!(high & Descriptor.present)) throw selectorFault(selector, isStack ? Vector.stack : Vector.notPresent);
  markEntry(cpu, entry, Descriptor.accessed);
  return entry;
}

/** Checks a far jump, and gives what makes it: a call pushes in between. */
export function prepareFarJump(cpu: Core, selector: number, offset: number): () => void {
  const entry = cpu.isProtected ? codeEntry(cpu, selector) : undefined;
  if (offset >>> 0 > (entry ? limitOf(entry.low, entry.high) : cpu.cs.limit)) throw protectionFault();
  return () => {
    if (entry) cpu.cs.loadDescriptor(selector, entry.low, entry.high);
    else cpu.cs.loadReal(selector);
    cpu.eip = offset;
    cpu.needsAttention = true;
  };
}

function codeEntry(cpu: Core, selector: number): Entry {
  const entry = findEntry(cpu, selector);
  if (!entry) throw selectorFault(selector);
  const { high } = entry;
  if ([...FREE_TASKS, ...CALL_AND_TASK_GATES].includes(typeOf(entry)))
    throw new Lack("call gates and task switches");
  if (!(high & Descriptor.codeOrData && high & Descriptor.code)) throw selectorFault(selector);
  if ((selector | (high >> 13)) & RING) throw new Lack("rings other than 0");
  if (!(high & Descriptor.present)) throw selectorFault(selector, Vector.notPresent);
  markEntry(cpu, entry, Descriptor.accessed);
  return entry;
}
