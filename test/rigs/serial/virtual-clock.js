import { setImmediate as settle } from "node:timers/promises";

/** A `Clock` that jumps from one event to the next, so that slow lines and long deadlines cost no time. */
export class VirtualClock {
  #time = 0;
  /** Latest first. */
  #events = [];
  #running = false;

  now() {
    return this.#time;
  }

  get nextEventTime() {
    return this.#events.at(-1)?.time ?? Infinity;
  }

  after(milliseconds, action) {
    return this.at(this.#time + milliseconds, action);
  }

  /** Time stands still while `action` runs, even where it waits for something real. */
  at(time, action, { wakesHost = true } = {}) {
    const event = { time: Math.max(time, this.#time), action, wakesHost };
    const index = this.#events.findLastIndex((other) => other.time > event.time);
    this.#events.splice(index + 1, 0, event);
    if (!this.#running) this.#run();
    return () => {
      const place = this.#events.indexOf(event);
      if (place >= 0) this.#events.splice(place, 1);
    };
  }

  sleep(milliseconds) {
    return new Promise((resolve) => this.after(milliseconds, resolve));
  }

  /** The milliseconds of virtual time that `work` takes. */
  async time(work) {
    const start = this.#time;
    await work();
    return this.#time - start;
  }

  async #run() {
    this.#running = true;
    await settle();
    while (this.#events.length > 0) {
      const { time, action, wakesHost } = this.#events.pop();
      this.#time = time;
      const pending = action();
      if (pending instanceof Promise) await pending;
      if (wakesHost) await settle();
    }
    this.#running = false;
  }
}
