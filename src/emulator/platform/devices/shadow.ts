import type { Touched } from "../../../hardware/board/register-map.js";
import type { Range } from "../../../hardware/bus/access.js";
import { KiB } from "../../../support/numbers.js";

export const SHADOW_AREA: Range = { start: 0xc0000, length: 256 * KiB };
const TOP_SEGMENT = 0xf0000;
const BLOCK_BYTES = 16 * KiB;
const [READS_RAM, WRITES_RAM] = [1, 2];

/** Which parts of C0000-FFFFF are RAM just now. Where the board names no registers for that, all of it is. */
export class Shadow {
  readonly #label: string | undefined;
  readonly #registers = new Uint8Array(7);

  constructor(label: string | undefined) {
    this.#label = label;
  }

  get isSteered(): boolean {
    return this.#label !== undefined;
  }

  isRam(address: number, isWrite: boolean): boolean {
    if (!this.isSteered) return true;
    // The first register has the top 64 KiB in its upper half. Each half of the others has one block.
    const half = address >= TOP_SEGMENT ? 1 : 2 + Math.floor((address - SHADOW_AREA.start) / BLOCK_BYTES);
    return ((this.#registers[half >> 1] >> (4 * (half & 1))) & (isWrite ? WRITES_RAM : READS_RAM)) !== 0;
  }

  /** Follows a write to a register, and tells whether it was one of these. */
  noteWrite({ register: { label }, shift }: Touched, value: number): boolean {
    if (!this.isSteered || !label.startsWith(`${this.#label}[`)) return false;
    this.#registers[Number(label.at(-2))] = value >>> shift;
    return true;
  }

  reset(): void {
    this.#registers.fill(0);
  }
}
