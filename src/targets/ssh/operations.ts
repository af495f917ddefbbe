/** Runs operations on a node, with as few round trips as their kinds allow. */
import { setTimeout as sleep } from "node:timers/promises";
import { NO_DEVICE, type Operation } from "../../hardware/bus/access.js";
import { configAddress, isPciIndex } from "../../hardware/bus/config-ports.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { needsWholeMachine } from "../../hardware/target/running-linux.js";
import { failureOf, type Primitive, performStepwise } from "../../hardware/target/stepwise.js";
import { type Outcome, runAll } from "../../hardware/target/target.js";
import { InterruptedError, throwIfInterrupted, UnknownOutcomeError } from "../../support/errors.js";
import { decodeOutcome, encodeAccesses, isNodeAccess, type NodeAccess, waitOf } from "./accesses.js";

const MOST_ACCESSES = 4096;
const BATCH_WAIT_US = 500_000;
const FUNCTIONS_ON_A_BUS = 256;

export type SendAccesses = (accesses: Buffer, signal?: AbortSignal) => Promise<Buffer>;

export class NodeOperations {
  readonly #name: string;
  readonly #send: SendAccesses;
  /** Linux owns port CF8. What scripts write there is kept here, and makes `pci` accesses of those at port CFC. */
  #configIndex = 0;

  constructor(name: string, send: SendAccesses) {
    this.#name = name;
    this.#send = send;
  }

  async run(operations: readonly Operation[], { signal }: { signal?: AbortSignal } = {}): Promise<Outcome> {
    const results: number[][] = [];
    try {
      while (results.length < operations.length) {
        throwIfInterrupted(signal);
        const batch = this.#batchFrom(operations, results.length);
        if (batch.length === 0) {
          results.push(await this.#runAlone(operations[results.length], signal));
          continue;
        }
        const { results: more, failure } = await this.#runBatch(batch, signal);
        results.push(...more);
        if (failure) return { results, failure };
      }
    } catch (error) {
      return { results, failure: failureOf(error) };
    }
    return { results };
  }

  #batchFrom(operations: readonly Operation[], first: number): NodeAccess[] {
    const batch: NodeAccess[] = [];
    let wait = 0;
    for (const operation of operations.slice(first, first + MOST_ACCESSES)) {
      if (!isNodeAccess(operation) || wait > BATCH_WAIT_US || ("space" in operation && isPciIndex(operation)))
        break;
      const address = "space" in operation ? configAddress(this.#configIndex, operation) : undefined;
      batch.push(address === undefined ? operation : ({ ...operation, space: "pci", address } as NodeAccess));
      wait += waitOf(operation);
    }
    return batch;
  }

  async #runBatch(batch: readonly NodeAccess[], signal?: AbortSignal): Promise<Outcome> {
    try {
      return decodeOutcome(this.#name, batch, await this.#send(encodeAccesses(batch), signal));
    } catch (error) {
      if (!(error instanceof InterruptedError)) throw error;
      throw new UnknownOutcomeError(
        `${this.#name} had not answered when lbsh was interrupted`,
        operationText(batch[0]),
      );
    }
  }

  async #runAlone(operation: Operation, signal?: AbortSignal): Promise<number[]> {
    if (operation.kind !== "pciFind")
      return performStepwise((primitive) => this.#perform(primitive, signal), operation, signal);
    const reads = Array.from(
      { length: FUNCTIONS_ON_A_BUS },
      (_, index): Operation => ({ kind: "read", space: "pci", width: 32, address: index << 8 }),
    );
    const index = (await runAll(this, reads, { signal })).findIndex(([id]) => id === operation.id);
    return [index < 0 ? NO_DEVICE : index << 8];
  }

  async #perform(primitive: Primitive, signal?: AbortSignal): Promise<number[]> {
    if (primitive.kind === "delay") {
      await sleep(primitive.microseconds / 1000, undefined, { signal }).catch(() =>
        throwIfInterrupted(signal),
      );
      return [];
    }
    if (primitive.kind === "wbinvd" && primitive.optional) return [];
    if (!isNodeAccess(primitive)) throw needsWholeMachine(this.#name, operationText(primitive));
    if (!("space" in primitive && isPciIndex(primitive)))
      return (await runAll(this, [primitive], { signal }))[0];
    if (primitive.kind === "read") return [this.#configIndex];
    this.#configIndex = primitive.value;
    return [];
  }
}
