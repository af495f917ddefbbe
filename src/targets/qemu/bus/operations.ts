import { setImmediate } from "node:timers/promises";
import { POST_PORT } from "../../../hardware/board/post-codes.js";
import type { Operation } from "../../../hardware/bus/access.js";
import type { Origin } from "../../../hardware/target/model-host.js";
import { failureOf, type Primitive, performStepwise } from "../../../hardware/target/stepwise.js";
import type { Outcome } from "../../../hardware/target/target.js";
import { throwIfInterrupted } from "../../../support/errors.js";
import type { BulkMemory } from "./bulk-memory.js";
import type { Bus, Transfer } from "./bus.js";

export type NoCycle = Exclude<Primitive, { kind: "read" | "write" }>;
type Plain = Extract<Operation, { kind: "read" | "write" }>;

/** How many cycles may be on their way at once, and how many may pass between two looks at Ctrl-C. */
const WINDOW = 512;

/** Runs operations in order. Reads and writes are pipelined; anything that can fail is waited for. */
export class OperationRunner {
  readonly #bus: Bus;
  readonly #memory: BulkMemory;
  /** A model answers without waiting, so a script that only talks to it would never let a signal in. */
  #sinceYield = 0;

  constructor(bus: Bus, memory: BulkMemory) {
    this.#bus = bus;
    this.#memory = memory;
  }

  async run(operations: readonly Operation[], signal?: AbortSignal): Promise<Outcome> {
    const results: number[][] = [];
    const modelled: boolean[] = [];
    let pending: Transfer[] = [];
    const collect = async (): Promise<void> => {
      const transfers = pending;
      pending = [];
      try {
        for (const transfer of transfers) {
          const value = await transfer.done;
          results.push(transfer.cycle.write ? [] : [value as number]);
          modelled.push(transfer.modelled);
        }
      } catch (error) {
        await Promise.allSettled(transfers.map(({ done }) => done));
        throw error;
      }
    };

    try {
      for (const operation of operations) {
        if (++this.#sinceYield >= WINDOW) {
          this.#sinceYield = 0;
          await collect();
          await setImmediate();
        }
        if (signal?.aborted) await collect();
        throwIfInterrupted(signal);
        if (operation.kind === "read" || operation.kind === "write") {
          const transfer = this.#issue(operation);
          pending.push(transfer);
          if (transfer.blocks) await collect();
          continue;
        }
        await collect();
        const seen = { modelled: false };
        results.push(
          await performStepwise((primitive) => this.#perform(primitive, seen, signal), operation, signal),
        );
        modelled.push(seen.modelled);
      }
      await collect();
    } catch (error) {
      return { results, modelled, failure: failureOf(error) };
    }
    return { results, modelled };
  }

  #issue(operation: Plain): Transfer {
    const { space, width, address, site, pc } = operation;
    const write = operation.kind === "write";
    const cycle = { space, width, address, write, value: write ? operation.value : 0 };
    // QEMU's POST port tells lbsh how far its own ROM has come. Other firmware means other things by the same codes.
    if (pc !== undefined && write && space === "io" && address === POST_PORT)
      return { cycle, done: 0, modelled: false, blocks: false };
    return this.#bus.issue(cycle, site ?? pc);
  }

  async #perform(primitive: Primitive, seen: { modelled: boolean }, signal?: AbortSignal): Promise<number[]> {
    if (primitive.kind !== "read" && primitive.kind !== "write")
      return this.perform(primitive, primitive.site ?? primitive.pc, signal);
    const transfer = this.#issue(primitive);
    const value = await transfer.done;
    seen.modelled ||= transfer.modelled;
    return primitive.kind === "read" ? [value as number] : [];
  }

  /** For a script's line, or for an interpreted CPU's instruction. */
  async perform(primitive: NoCycle, origin: Origin, signal?: AbortSignal): Promise<number[]> {
    switch (primitive.kind) {
      case "delay":
        await this.#bus.delay(primitive.microseconds, { signal, atMost: primitive.isWork ? 0 : undefined });
        return [];
      case "fill":
        await this.#memory.fill(
          { start: primitive.address, length: primitive.length },
          primitive.value,
          origin,
          signal,
        );
        return [];
      case "readMsr":
        return this.#bus.readMsr(primitive.index, origin);
      case "writeMsr":
        await this.#bus.writeMsr(primitive.index, primitive.lo, primitive.hi, origin);
        return [];
      case "wbinvd":
        await this.#bus.flushCache();
        return [];
      case "clflush":
        await this.#bus.cpu.checkClflush();
        await this.#bus.flushCache(primitive.address);
        return [];
      case "cpuid":
        return this.#bus.cpu.cpuid(primitive.leaf, primitive.subleaf);
    }
  }
}
