import type { Later } from "./bus.js";
import { Wait } from "./signals.js";

/** What the bus has told the instruction in hand, so that it can start again without asking twice. */
export class Answers {
  #given: unknown[] = [];
  /** How many of them this try has taken. */
  taken = 0;

  ask<T>(question: () => Later<T>): T {
    const given = this.#given;
    if (this.taken === given.length) {
      const answer = question();
      if (answer instanceof Promise) throw new Wait(answer.then((value) => given.push(value)));
      given.push(answer);
    }
    return given[this.taken++] as T;
  }

  rewind(): void {
    this.taken = 0;
  }

  clear(): void {
    this.#given = [];
    this.taken = 0;
  }
}
