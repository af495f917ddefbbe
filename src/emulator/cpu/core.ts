import type { Width } from "../../hardware/bus/access.js";
import { Answers } from "./answers.js";
import type { Bus } from "./bus.js";
import { Cr0 } from "./control.js";
import { ALWAYS_SET, LOADABLE_FLAGS, maskOf, RESULT_FLAGS, TF } from "./flags.js";
import { Fpu } from "./fpu.js";
import { Memory } from "./memory.js";
import { CS, SEGMENT_NAMES, Segment, SS } from "./segment.js";
import { Lack } from "./signals.js";

export const [EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI] = [0, 1, 2, 3, 4, 5, 6, 7];

export interface Table {
  base: number;
  limit: number;
}

/**
 * The state that instructions work on, as it is after a reset. Dwords are kept signed, which V8 handles fastest.
 *
 * An instruction that faults or waits is taken back by restoring EIP, ESP and the flags. So it must make all its
 * accesses before it changes any other register.
 */
export class Core {
  readonly general = new Int32Array(8);
  flags = ALWAYS_SET;
  /** Already past the instruction in hand. */
  eip = 0xfff0;
  /** Where the instruction in hand begins. */
  start = 0xfff0;
  readonly segments = SEGMENT_NAMES.map((_, number) => new Segment(number));
  readonly cs = this.segments[CS];
  readonly ss = this.segments[SS];
  readonly gdt: Table = { base: 0, limit: 0xffff };
  readonly idt: Table = { base: 0, limit: 0xffff };
  readonly ldt = new Segment();
  readonly task = new Segment();
  readonly control = Int32Array.of(Cr0.cacheDisable | Cr0.notWriteThrough | Cr0.alwaysSet, 0, 0, 0, 0);
  readonly debug = Int32Array.of(0, 0, 0, 0, 0, 0, 0xffff_0ff0, 0x400);
  efer = 0;
  readonly fpu = new Fpu();
  /** Four dwords a register. */
  readonly xmm = new Int32Array(32);
  mxcsr = 0x1f80;

  isHalted = false;
  /** Between two rounds of a `rep`. */
  isRepeating = false;
  /** The count of instructions at which no interrupt is taken, after `sti` or a load of SS. */
  shadowAt = -1;
  /** The count of instructions at which the run ends. */
  lastCount = 0;
  /** Makes the loop look up after this instruction: it has halted, or the code's mode or place may have changed. */
  needsAttention = false;

  readonly answers = new Answers();
  readonly memory: Memory;

  constructor(
    readonly bus: Bus,
    /** How many instructions have finished, counting each round of a `rep`. */
    public count = 0,
  ) {
    this.memory = new Memory(bus, this.answers, this.control);
    this.cs.selector = 0xf000;
    this.cs.base = 0xffff_0000 | 0;
  }

  get isProtected(): boolean {
    return (this.control[0] & Cr0.protection) !== 0;
  }

  /** Sets the low `bits` of a general register. */
  set(number: number, bits: number, value: number): void {
    const mask = maskOf(bits);
    this.general[number] = (this.general[number] & ~mask) | (value & mask);
  }

  get(number: number, bits: number): number {
    return this.general[number] & maskOf(bits);
  }

  setResultFlags(flags: number, which: number = RESULT_FLAGS): void {
    this.flags = (this.flags & ~which) | (flags & which);
  }

  /** As `popf` and `iret` do. */
  loadFlags(flags: number, bits: number): void {
    if (flags & TF) throw new Lack("the trap flag");
    this.setResultFlags(flags, LOADABLE_FLAGS & maskOf(bits));
  }

  read(segment: number, offset: number, width: Width): number {
    return this.memory.read(this.segments[segment].linear(offset, width >> 3, false), width);
  }

  write(segment: number, offset: number, width: Width, value: number): void {
    this.memory.write(this.segments[segment].linear(offset, width >> 3, true), width, value);
  }

  get stackBits(): 16 | 32 {
    return this.ss.isBig ? 32 : 16;
  }

  /** Gives the new offset. */
  moveStack(bytes: number): number {
    this.set(ESP, this.stackBits, this.general[ESP] + bytes);
    return this.get(ESP, this.stackBits);
  }

  push(width: Width, value: number): void {
    this.write(SS, this.moveStack(-width >> 3), width, value);
  }

  pop(width: Width): number {
    const value = this.read(SS, this.get(ESP, this.stackBits), width);
    this.moveStack(width >> 3);
    return value;
  }
}
