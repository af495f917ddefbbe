import type { Later } from "../../cpu/bus.js";
import { byteAt, type Parts, type PortDevice } from "../link/parts.js";
import type { IntervalTimer } from "./interval-timer.js";

const [COMMAND, MASK] = [0x20, 0x21];
const START = { flag: 0x10, isSingle: 0x02, hasMode: 0x01, autoEnd: 0x02 };
const READ_SELECT = { flag: 0x08, isGiven: 0x02, inService: 0x01 };
const END_OF_INTERRUPT = 0x20;
const IRQ0 = 0x01;

/** IRQ 0, from the host's timer. The board's first 8259 is set up as the firmware says, and this listens in. */
export class TimerInterrupt implements PortDevice {
  readonly ports: number[] = [COMMAND, MASK];
  readonly #parts: Parts;
  readonly #timer: IntervalTimer;
  #expected: ("vector" | "cascade" | "mode")[] = [];
  #vector: number | undefined;
  #isMasked = true;
  #endsItself = false;
  #isInService = false;
  #showsInService = false;
  #lastTaken = 0;

  constructor(parts: Parts, timer: IntervalTimer) {
    this.#parts = parts;
    this.#timer = timer;
  }

  /** The time from which the CPU is asked to take it. Absent while none can come. */
  get due(): number | undefined {
    const isOpen = this.#vector !== undefined && !this.#isMasked && !this.#isInService;
    return isOpen ? this.#timer.nextInterrupt(this.#lastTaken) : undefined;
  }

  reset(): void {
    this.#vector = undefined;
  }

  /** Gives the vector. */
  acknowledge(): number {
    this.#lastTaken = this.#parts.clock.now;
    this.#isInService = !this.#endsItself;
    return this.#vector ?? 0;
  }

  async read(port: number): Promise<number> {
    const value = await this.#parts.outbox.read(byteAt(port));
    if (port === MASK) return value;
    const isAsked = (this.#timer.nextInterrupt(this.#lastTaken) ?? Infinity) <= this.#parts.clock.now;
    return (value & ~IRQ0) | ((this.#showsInService ? this.#isInService : isAsked) ? IRQ0 : 0);
  }

  write(port: number, value: number): Later<void> {
    if (port === MASK) this.#writeData(value);
    else if (value & START.flag) {
      this.#expected = ["vector"];
      if (!(value & START.isSingle)) this.#expected.push("cascade");
      if (value & START.hasMode) this.#expected.push("mode");
      this.#isMasked = this.#isInService = this.#showsInService = this.#endsItself = false;
      this.#lastTaken = this.#parts.clock.now;
    } else if (value & READ_SELECT.flag) {
      if (value & READ_SELECT.isGiven) this.#showsInService = (value & READ_SELECT.inService) !== 0;
    } else if (value & END_OF_INTERRUPT) {
      // The board's controller has delivered nothing, so it has nothing to end.
      this.#isInService = false;
      return;
    }
    return this.#parts.outbox.write(byteAt(port), value);
  }

  #writeData(value: number): void {
    const word = this.#expected.shift();
    if (word === "vector") this.#vector = value & 0xf8;
    else if (word === "mode") this.#endsItself = (value & START.autoEnd) !== 0;
    else if (word === undefined) this.#isMasked = (value & IRQ0) !== 0;
  }
}
