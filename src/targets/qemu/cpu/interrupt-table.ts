import type { WatchedRange } from "../../../hardware/board/model.js";
import { BoardError } from "../../../support/errors.js";
import type { BorrowedCpu } from "../bus/injected-code.js";
import type { QemuInstance } from "../instance/instance.js";

const LIMIT_AT_RESET = 0xffff;

/** Too short for one vector, and unlike the 0 that firmware loads. */
const LIMIT_WHILE_SHUT = 2;

/** The exceptions' vectors, at their size in protected mode. */
const EXCEPTION_BYTES = 32 * 8;

/**
 * After a reset the interrupt table is at address 0, and QEMU aborts if an exception reads it under a watchpoint. So
 * while it is watched the CPU has no table, and an exception is a triple fault, as it soon is on a board with no DRAM.
 */
export class InterruptTable {
  readonly #machine: QemuInstance;
  readonly #cpu: BorrowedCpu;
  #isWatched = false;

  constructor(machine: QemuInstance, cpu: BorrowedCpu) {
    this.#machine = machine;
    this.#cpu = cpu;
  }

  /** A table that the code has loaded for itself is left alone. */
  async follow(ranges: readonly WatchedRange[]): Promise<void> {
    const isWatched = ranges.some(({ start, writesOnly }) => !writesOnly && start < EXCEPTION_BYTES);
    if (isWatched === this.#isWatched) return;
    const [from, to] = isWatched ? [LIMIT_AT_RESET, LIMIT_WHILE_SHUT] : [LIMIT_WHILE_SHUT, LIMIT_AT_RESET];
    const { idt_base, idt_limit } = (await this.#machine.stub.state()).registers;
    try {
      if (idt_base === 0n && idt_limit === BigInt(from)) await this.#cpu.loadTable("idt", 0, to);
      this.#isWatched = isWatched;
    } catch (error) {
      // Where the CPU cannot be borrowed now, the next stop tries again.
      if (!(error instanceof BoardError)) throw error;
    }
  }

  afterReset(): void {
    this.#isWatched = false;
  }
}
