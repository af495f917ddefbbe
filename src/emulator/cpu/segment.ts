import { Fault, Vector } from "./signals.js";

/** In the order that instructions number them. */
export const [ES, CS, SS, DS] = [0, 1, 2, 3];
export const SEGMENT_NAMES = ["es", "cs", "ss", "ds", "fs", "gs"];

/** Bits of a descriptor's second dword. */
export const Descriptor = {
  accessed: 0x100,
  /** For code: readable. */
  writable: 0x200,
  expandsDown: 0x400,
  code: 0x800,
  codeOrData: 0x1000,
  present: 0x8000,
  big: 0x40_0000,
  inPages: 0x80_0000,
} as const;

/** A segment register, with the part that a program cannot see. Real mode keeps the limit, which makes "unreal" mode. */
export class Segment {
  selector = 0;
  base = 0;
  limit = 0xffff;
  /** 32-bit code, or a 32-bit stack. */
  isBig = false;
  #expandsDown = false;
  #canRead = true;
  #canWrite = true;
  /** No access can fault. */
  #isOpen = false;
  readonly #vector: number;

  constructor(number?: number) {
    this.#vector = number === SS ? Vector.stack : Vector.protection;
  }

  linear(offset: number, bytes: number, isWrite: boolean): number {
    if (!this.#isOpen && !this.allows(offset, bytes, isWrite)) throw new Fault(this.#vector, 0);
    return (this.base + offset) | 0;
  }

  allows(offset: number, bytes: number, isWrite: boolean): boolean {
    const last = (offset >>> 0) + bytes - 1;
    if (!(isWrite ? this.#canWrite : this.#canRead)) return false;
    if (!this.#expandsDown) return last <= this.limit;
    return offset >>> 0 > this.limit && last <= (this.isBig ? 0xffff_ffff : 0xffff);
  }

  loadReal(selector: number): void {
    this.selector = selector;
    this.base = selector << 4;
    this.#canRead = this.#canWrite = true;
  }

  loadNull(selector: number): void {
    this.selector = selector;
    this.base = 0;
    this.#canRead = this.#canWrite = this.#isOpen = false;
  }

  loadDescriptor(selector: number, low: number, high: number): void {
    const isCode = (high & Descriptor.code) !== 0;
    const isWritable = (high & Descriptor.writable) !== 0;
    this.selector = selector;
    this.base = (low >>> 16) | ((high & 0xff) << 16) | (high & 0xff00_0000);
    this.limit = limitOf(low, high);
    this.isBig = (high & Descriptor.big) !== 0;
    this.#expandsDown =
      !isCode && (high & Descriptor.codeOrData) !== 0 && (high & Descriptor.expandsDown) !== 0;
    this.#canRead = !isCode || isWritable;
    this.#canWrite = !isCode && isWritable;
    this.#isOpen = this.#canWrite && !this.#expandsDown && this.limit === 0xffff_ffff;
  }
}

export function limitOf(low: number, high: number): number {
  const limit = (low & 0xffff) | (high & 0xf_0000);
  return high & Descriptor.inPages ? limit * 4096 + 4095 : limit;
}
