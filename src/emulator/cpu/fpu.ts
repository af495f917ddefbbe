export const DEFAULT_FPU_CONTROL = 0x37f;

/** The x87's registers, by their physical numbers. The MMX registers are their significands. */
export class Fpu {
  readonly significands = new BigUint64Array(8);
  /** With the sign on top. */
  readonly exponents = new Uint16Array(8);
  /** Two dwords a register. */
  readonly mmx = new Int32Array(this.significands.buffer);
  /** A bit a register. */
  inUse = 0;
  top = 0;
  control = DEFAULT_FPU_CONTROL;
  /** Without the top of the stack. */
  status = 0;

  get statusWord(): number {
    return this.status | (this.top << 11);
  }
}
