export const NS_PER_MICROSECOND = 1000;
/** An ISA cycle. */
export const PORT_NS = 1000;
/** A shorter time between two accesses is the firmware at work, and no wait. */
const SHORTEST_GAP_NS = 20_000;
/** Each look at a free-running counter passes this share of the wait so far, so that long waits cost few looks. */
const HASTE = 1 / 64;
const LONGEST_LEAP_NS = 1_000_000;

/** The firmware's time, in nanoseconds. It comes from what the firmware does, and never from the host's clock. */
export class Clock {
  /** Whether the firmware has waited on purpose since its last access to the board. */
  hasWaited = false;
  readonly #instructions: () => number;
  readonly #instructionNs: number;
  #beyondInstructions = 0;
  /** The board has lived up to this time. */
  #boardTime = 0;
  #hasSampled = false;
  #watchingSince: number | undefined;

  constructor(instructions: () => number, instructionNs: number) {
    this.#instructions = instructions;
    this.#instructionNs = instructionNs;
  }

  get now(): number {
    return this.#instructions() * this.#instructionNs + this.#beyondInstructions;
  }

  /** How far the board is behind. */
  get owed(): number {
    return this.now - this.#boardTime;
  }

  instructionsUntil(time: number): number {
    return Math.max(1, Math.ceil((time - this.now) / this.#instructionNs));
  }

  pass(nanoseconds: number): void {
    this.#beyondInstructions += nanoseconds;
    this.#watchingSince = undefined;
  }

  /** Time that the board must see too, however short. */
  wait(nanoseconds: number): void {
    this.pass(nanoseconds);
    this.hasWaited = true;
  }

  /** The time, for a read of a timer that may be one of a calibration. A second read makes it a wait. */
  sample(): number {
    this.pass(PORT_NS);
    return this.#sampled();
  }

  /** The same for a counter that firmware only compares with a deadline. */
  sampleHastily(nanoseconds: number): number {
    this.#watchingSince ??= this.now;
    const leap = Math.min(Math.floor((this.now - this.#watchingSince) * HASTE), LONGEST_LEAP_NS);
    this.#beyondInstructions += nanoseconds + leap;
    return this.#sampled();
  }

  /** The microseconds for which the board must wait before its next access, which itself takes `nanoseconds`. */
  takeGap(nanoseconds: number): number {
    const gap = this.owed;
    const isWait = this.hasWaited || gap >= SHORTEST_GAP_NS;
    this.pass(nanoseconds);
    this.#boardTime = this.now;
    this.hasWaited = this.#hasSampled = false;
    return isWait ? Math.max(0, Math.round(gap / NS_PER_MICROSECOND)) : 0;
  }

  /** The board has spent this long on a poll, and need not wait for it again. Gives the time at which that ends. */
  credit(nanoseconds: number): number {
    this.#boardTime += nanoseconds;
    return this.#boardTime;
  }

  #sampled(): number {
    this.hasWaited ||= this.#hasSampled;
    this.#hasSampled = true;
    return this.now;
  }
}
