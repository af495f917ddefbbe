import { type Clock, PORT_NS } from "../link/clock.js";
import type { PortDevice } from "../link/parts.js";

const [FIRST_COUNTER, CONTROL, SYSTEM_CONTROL] = [0x40, 0x43, 0x61];
const TICKS_PER_NS = 1_193_182 / 1e9;
const READ_BACK = { select: 3, noCount: 0x20, noStatus: 0x10 };
const SYSTEM = { gate: 0x01, writable: 0x0f, refresh: 0x10, output: 0x20 };
/** Counter 1 asks for a refresh every 18 ticks, and each turns the bit over. */
const REFRESH_TICKS = 18;
const [LOW_ONLY, HIGH_ONLY, BOTH] = [1, 2, 3];
const GATED = 2;
const [RATE, SQUARE_WAVE] = [2, 3];

/** One of the 8254's three. Times are in its ticks. */
class Counter {
  control = BOTH << 4;
  period = 0x10000;
  /** Absent until a count has been loaded. */
  start: number | undefined;
  #lowWritten: number | undefined;
  #isHighNext = false;
  #latched: number[] = [];

  /** Modes 0 and 4 go on where they were when their gate opens, and the others start again. */
  get resumes(): boolean {
    return this.#mode % 4 === 0;
  }

  get isPeriodic(): boolean {
    return this.#mode === RATE || this.#mode === SQUARE_WAVE;
  }

  configure(control: number): void {
    this.control = control & 0x3f;
    this.start = this.#lowWritten = undefined;
    this.#isHighNext = false;
    this.#latched = [];
  }

  load(byte: number, now: number): void {
    if (this.#access === BOTH && this.#lowWritten === undefined) {
      this.#lowWritten = byte;
      return;
    }
    const count = this.#access === LOW_ONLY ? byte : (byte << 8) | (this.#lowWritten ?? 0);
    [this.period, this.start, this.#lowWritten] = [count || 0x10000, now, undefined];
  }

  latchCount(now: number): void {
    if (this.#latched.length === 0) this.#latched = this.#bytes(now);
  }

  latchStatus(now: number): void {
    this.#latched.unshift(
      (this.output(now) ? 0x80 : 0) | (this.start === undefined ? 0x40 : 0) | this.control,
    );
  }

  read(now: number): number {
    const latched = this.#latched.shift();
    if (latched !== undefined) return latched;
    const bytes = this.#bytes(now);
    const byte = bytes[this.#isHighNext ? 1 : 0];
    this.#isHighNext = bytes.length === 2 && !this.#isHighNext;
    return byte;
  }

  output(now: number): boolean {
    if (this.start === undefined) return this.#mode !== 0;
    const elapsed = now - this.start;
    if (this.#mode === SQUARE_WAVE) return elapsed % this.period < this.period / 2;
    if (this.#mode === RATE) return elapsed % this.period !== this.period - 1;
    return this.#mode < RATE ? elapsed >= this.period : elapsed !== this.period;
  }

  get #access(): number {
    return (this.control >> 4) & 3;
  }

  get #mode(): number {
    const mode = (this.control >> 1) & 7;
    return mode > 5 ? mode - 4 : mode;
  }

  #bytes(now: number): number[] {
    const elapsed = (now - (this.start ?? 0)) * (this.#mode === SQUARE_WAVE ? 2 : 1);
    const count = this.period - (elapsed % (this.isPeriodic ? this.period : 0x10000));
    const [low, high] = [count & 0xff, (count >> 8) & 0xff];
    return this.#access === BOTH ? [low, high] : [this.#access === HIGH_ONLY ? high : low];
  }
}

/** The 8254, and port 61, which shows two of its outputs. They run on the firmware's time. */
export class IntervalTimer implements PortDevice {
  readonly ports: number[] = [0x40, 0x41, 0x42, CONTROL, SYSTEM_CONTROL];
  readonly #clock: Clock;
  readonly #counters = [new Counter(), new Counter(), new Counter()];
  #system = 0;
  /** When the gate of counter 2 closed, at which time that counter stands still. */
  #closedAt: number | undefined = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** When counter 0 first raises its interrupt after a time, if it does. */
  nextInterrupt(after: number): number | undefined {
    const { start, period, isPeriodic } = this.#counters[0];
    if (start === undefined) return undefined;
    const periods = Math.max(0, Math.floor((ticksAt(after) - start) / period)) + 1;
    return isPeriodic || periods === 1 ? Math.ceil((start + periods * period) / TICKS_PER_NS) + 1 : undefined;
  }

  read(port: number): number {
    const now = ticksAt(this.#clock.sample());
    if (port !== SYSTEM_CONTROL)
      return this.#counters[port - FIRST_COUNTER]?.read(this.#timeOf(port - FIRST_COUNTER, now)) ?? 0xff;
    const refresh = Math.floor(now / REFRESH_TICKS) % 2 === 1 ? SYSTEM.refresh : 0;
    return (
      this.#system | refresh | (this.#counters[GATED].output(this.#timeOf(GATED, now)) ? SYSTEM.output : 0)
    );
  }

  write(port: number, value: number): void {
    this.#clock.pass(PORT_NS);
    const now = ticksAt(this.#clock.now);
    if (port === CONTROL) this.#command(value, now);
    else if (port !== SYSTEM_CONTROL)
      this.#counters[port - FIRST_COUNTER].load(value, this.#timeOf(port - FIRST_COUNTER, now));
    else {
      const [gated, closedAt] = [this.#counters[GATED], this.#closedAt];
      if (value & SYSTEM.gate && closedAt !== undefined && gated.start !== undefined)
        gated.start = gated.resumes ? gated.start + now - closedAt : now;
      this.#closedAt = value & SYSTEM.gate ? undefined : (closedAt ?? now);
      this.#system = value & SYSTEM.writable;
    }
  }

  #timeOf(counter: number, now: number): number {
    return counter === GATED ? (this.#closedAt ?? now) : now;
  }

  #command(value: number, now: number): void {
    const select = value >> 6;
    if (select === READ_BACK.select) {
      for (const [index, counter] of this.#counters.entries()) {
        if (!(value & (2 << index))) continue;
        if (!(value & READ_BACK.noCount)) counter.latchCount(this.#timeOf(index, now));
        if (!(value & READ_BACK.noStatus)) counter.latchStatus(this.#timeOf(index, now));
      }
    } else if ((value & 0x30) === 0) this.#counters[select].latchCount(this.#timeOf(select, now));
    else this.#counters[select].configure(value);
  }
}

function ticksAt(nanoseconds: number): number {
  return Math.floor(nanoseconds * TICKS_PER_NS);
}
