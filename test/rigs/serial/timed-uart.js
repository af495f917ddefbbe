const FIFO_BYTES = 16;
const [DATA, LINE_CONTROL, STATUS] = [0, 3, 5];
const [RECEIVED, CAN_SEND, ALL_SENT] = [0x01, 0x20, 0x60];
const DIVISOR_ACCESS = 0x80;

/**
 * A 16550 between a `SimulatedLine` and a CPU that keeps its own time, in `now`. The CPU runs ahead of the line's
 * clock, which stands still meanwhile, and waits for it only to look at what has come in.
 */
export class TimedUart {
  /** In microseconds. */
  now;
  #line;
  #fifo = [];
  #lineControl = 0;
  /** The last read of the status, if the CPU has done nothing else since. */
  #look;
  #onArrival;
  #freeClock;

  constructor(line) {
    this.#line = line;
    this.now = 1000 * line.clock.now();
  }

  /** Runs the CPU's work in the line's time. */
  async run(work) {
    await this.#sleepUntil(this.now);
    await work().finally(() => this.#freeClock());
  }

  arrive(byte) {
    if (this.#fifo.length < FIFO_BYTES) this.#fifo.push(byte);
    else this.#line.counts.overruns++;
    this.#onArrival?.();
  }

  noteOtherAccess() {
    this.#look = undefined;
  }

  write(register, value) {
    this.#look = undefined;
    if (register === LINE_CONTROL) this.#lineControl = value;
    if (register === DATA && !(this.#lineControl & DIVISOR_ACCESS))
      this.#line.boardSends(value, this.now / 1000);
  }

  read(register, pc) {
    if (this.#isAhead()) return this.#sleepUntil(this.now).then(() => this.read(register, pc));
    const look = this.#look;
    this.#look = undefined;
    if (register === DATA) return this.#fifo.shift() ?? 0;
    if (register !== STATUS) return register === LINE_CONTROL ? this.#lineControl : 0;
    const status = this.#status();
    const repeats = look?.pc === pc && look.status === status ? look.repeats + 1 : 0;
    // The first turn of a loop may have filled the cache, so the second gives its period.
    if (repeats === 2) return this.#skipTurns(this.now - look.time).then(() => this.read(register, pc));
    this.#look = { pc, status, repeats, time: this.now };
    return status;
  }

  #status() {
    const [canSendAt, allSentAt] = this.#sendingTimes();
    const sending = this.now >= allSentAt ? ALL_SENT : this.now >= canSendAt ? CAN_SEND : 0;
    return sending | (this.#fifo.length > 0 ? RECEIVED : 0);
  }

  #sendingTimes() {
    const { allSentAt, byteMs } = this.#line;
    return [1000 * (allSentAt - byteMs), 1000 * allSentAt];
  }

  #isAhead() {
    return this.now / 1000 > this.#line.clock.nextEventTime;
  }

  /** Passes over the turns of a wait in which the status cannot change. */
  async #skipTurns(period) {
    const change = this.#sendingTimes().find((time) => time > this.now) ?? Infinity;
    await this.#sleepUntil(change, { orArrival: true });
    const waited = 1000 * this.#line.clock.now() - this.now;
    this.now += Math.max(0, Math.ceil(waited / period)) * period;
  }

  #sleepUntil(microseconds, { orArrival = false } = {}) {
    const { clock } = this.#line;
    return new Promise((wake) => {
      const holdClock = () => {
        this.#onArrival = undefined;
        wake();
        return new Promise((resolve) => (this.#freeClock = resolve));
      };
      const wakeAt = (time) => (time < Infinity ? clock.at(time, holdClock, { wakesHost: false }) : () => {});
      const cancel = wakeAt(microseconds / 1000);
      if (orArrival) {
        this.#onArrival = () => {
          this.#onArrival = undefined;
          cancel();
          wakeAt(clock.now());
        };
      }
      this.#freeClock?.();
    });
  }
}
