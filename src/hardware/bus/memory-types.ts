/** What the memory type range registers say of an address (Intel SDM, vol. 3, chapter 11). */

import { KiB } from "../../support/numbers.js";
import { PAGE_BYTES } from "./address-map.js";

/** `on` is the bit that enables them all, in the default type, and each range, in its mask. */
export const MTRR = {
  capabilities: 0xfe,
  defaultType: 0x2ff,
  firstVariable: 0x200,
  on: 0x800,
  fixedOn: 0x400,
} as const;

/** The first MiB, in order. Each register has eight pieces. */
export const FIXED_MTRRS: readonly [msr: number, pieceBytes: number][] = [
  [0x250, 64 * KiB],
  [0x258, 16 * KiB],
  [0x259, 16 * KiB],
  ...Array.from({ length: 8 }, (_, index): [number, number] => [0x268 + index, 4 * KiB]),
];

export const UNCACHED = 0;
export const WRITE_THROUGH = 4;
export const WRITE_PROTECT = 5;
export const WRITE_BACK = 6;

const MOST_RANGES = 16;
const NAMES = ["uncached", "write-combining", "", "", "write-through", "write-protect", "write-back"];

export function memoryTypeName(code: number): string {
  return NAMES[code & 0xff] || `reserved (${code & 0xff})`;
}

/** Follows the writes to the MTRRs, from reset on. */
export class MemoryTypes {
  readonly #msrs = new Map<number, [lo: number, hi: number]>();
  #last = { page: -1, type: UNCACHED };

  get areOn(): boolean {
    return (this.#read(MTRR.defaultType)[0] & MTRR.on) !== 0;
  }

  /** Gives `false` for any other register. */
  write(index: number, lo: number, hi: number): boolean {
    const isVariable = index >= MTRR.firstVariable && index < MTRR.firstVariable + 2 * MOST_RANGES;
    if (!isVariable && index !== MTRR.defaultType && !FIXED_MTRRS.some(([msr]) => msr === index))
      return false;
    this.#msrs.set(index, [lo, hi]);
    this.#last.page = -1;
    return true;
  }

  /** For an address below 4 GiB. */
  at(address: number): number {
    const page = Math.floor(address / PAGE_BYTES);
    if (page !== this.#last.page) this.#last = { page, type: this.#lookUp(address) };
    return this.#last.type;
  }

  /** The type that each variable range gives the address, where it covers it. */
  variableAt(address: number): (number | undefined)[] {
    return Array.from({ length: MOST_RANGES }, (_, index) => {
      const [base, baseHigh] = this.#read(MTRR.firstVariable + 2 * index);
      const [mask, maskHigh] = this.#read(MTRR.firstVariable + 2 * index + 1);
      const differs = ((address ^ base) & mask & -PAGE_BYTES) | (baseHigh & maskHigh);
      return mask & MTRR.on && !differs ? base & 0xff : undefined;
    });
  }

  #lookUp(address: number): number {
    if (!this.areOn) return UNCACHED;
    const [defaults] = this.#read(MTRR.defaultType);
    let offset = address;
    for (const [msr, pieceBytes] of defaults & MTRR.fixedOn ? FIXED_MTRRS : []) {
      const piece = Math.floor(offset / pieceBytes);
      if (piece < 8) return (this.#read(msr)[piece >> 2] >>> (8 * (piece & 3))) & 0xff;
      offset -= 8 * pieceBytes;
    }
    const types = this.variableAt(address).filter((type) => type !== undefined);
    // Where ranges overlap, the type that caches less wins.
    return types.length > 0 ? Math.min(...types) : defaults & 0xff;
  }

  #read(index: number): [lo: number, hi: number] {
    return this.#msrs.get(index) ?? [0, 0];
  }
}
