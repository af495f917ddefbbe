import type { Operation } from "../../../hardware/bus/access.js";
import { operationText } from "../../../hardware/bus/operation-source.js";

/** Accesses of the firmware's that did not reach the board, all for one reason. */
export interface HeldBack {
  why: string;
  count: number;
  /** The first of them, as a statement, and the address of its instruction. */
  first: string;
  pc: number;
}

export class HeldBackList {
  readonly #byReason = new Map<string, HeldBack>();
  readonly #pc: () => number;

  constructor(pc: () => number) {
    this.#pc = pc;
  }

  add(operation: Operation, why: string): void {
    const known = this.#byReason.get(why);
    if (known) known.count++;
    else
      this.#byReason.set(why, {
        why,
        count: 1,
        first: operationText(operation),
        pc: operation.pc ?? this.#pc(),
      });
  }

  /** What has been added since the last time. */
  take(): HeldBack[] {
    const all = [...this.#byReason.values()];
    this.#byReason.clear();
    return all;
  }
}
