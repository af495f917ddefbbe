import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Operation, Range, ResetKind } from "../../hardware/bus/access.js";
import { pieces } from "../../hardware/bus/ranges.js";
import { readerFrom } from "../../hardware/target/plain-reading.js";
import { needsWholeMachine, type RunningLinux } from "../../hardware/target/running-linux.js";
import type { BulkOptions, Outcome, RunOptions, Target, TargetEvents } from "../../hardware/target/target.js";
import { BoardError, LinkError, throwIfInterrupted, UsageError } from "../../support/errors.js";
import { GiB, KiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import { connectToNode, type NodeConnection, unlessInterrupted } from "./connection.js";
import type { Fields } from "./messages.js";
import { NodeOperations } from "./operations.js";
import { Resources } from "./resources.js";
import { keyFolderPath } from "./sockets.js";

const READ_PIECE = 256 * KiB;
const RETRY_MS = 250;
/** Long enough for another user's `params`, and not for a whole `flash write`. */
const LOCK_TRIES = 20;
const RESTART_MS = 180_000;

let lastOwner = 0;

/** A node whose agent is connected to a control node. Its Linux goes on running. */
export class NodeTarget implements Target {
  readonly name: string;
  readonly traits = {};
  readonly events = new EventEmitter<TargetEvents>();
  readonly linux: RunningLinux;
  readonly readMemory: Target["readMemory"];
  readonly search: Target["search"];
  readonly checksum: Target["checksum"];
  readonly #connection: NodeConnection;
  readonly #operations: NodeOperations;
  readonly #owner = `lbsh (process ${process.pid}, link ${++lastOwner})`;
  #resources = new Resources("");
  #hasLock = false;
  #isRestarting = false;

  /** It closes the connection, also if it throws. */
  static async open(node: string, connection: NodeConnection, signal?: AbortSignal): Promise<NodeTarget> {
    const target = new NodeTarget(node, connection);
    await target.#learnResources(signal).catch((error) => {
      connection.close();
      if (!(error instanceof BoardError)) throw error;
      throw new BoardError(
        error.message,
        "its agent may be older than this lbsh: flash it over its serial line",
      );
    });
    return target;
  }

  private constructor(node: string, connection: NodeConnection) {
    this.name = `ssh:${node}`;
    this.#connection = connection;
    this.#operations = new NodeOperations(this.name, (bytes, signal) =>
      this.#ask("access", {}, bytes, signal),
    );
    const reader = readerFrom((range, options) => this.#read(range, options));
    ({ readMemory: this.readMemory, search: this.search, checksum: this.checksum } = reader);
    this.linux = {
      node,
      kernelLog: async (signal) => (await this.#ask("dmesg", {}, undefined, signal)).toString(),
      withFlashLock: (work, signal) => this.#withFlashLock(work, signal),
      markUpdate: async (isFinished) =>
        void (await this.#askAsOwner("update", { finished: Number(isFinished) })),
      program: (fields, payload) => this.#askAsOwner("program", fields, payload),
    };
  }

  async run(operations: readonly Operation[], options: RunOptions = {}): Promise<Outcome> {
    if (options.gapless) {
      throw new UsageError(
        `${this.name} cannot keep to exact times, since Linux may interrupt at any moment`,
        "use a serial target",
      );
    }
    for (const operation of operations) {
      if (operation.kind === "fill") throw needsWholeMachine(this.name, "filling memory");
      if (operation.kind === "clflush" || (operation.kind === "wbinvd" && !operation.optional))
        this.checkCan(operation.kind);
    }
    return this.#operations.run(operations, options);
  }

  wouldCutLink(operation: Operation): string | undefined {
    return this.#resources.objection(operation);
  }

  async ramRanges(): Promise<Range[]> {
    return this.#resources.ram;
  }

  async writeMemory(): Promise<never> {
    throw needsWholeMachine(this.name, "writing a block of memory");
  }

  checkCan(builtin: string): never {
    throw new UsageError(`${builtin} cannot be run from the Linux on ${this.name}`, "use a serial target");
  }

  /** Nothing holds the node afterwards. The next call waits until it is connected again. */
  async reset(kind: ResetKind, { signal }: { signal?: AbortSignal } = {}): Promise<void> {
    if (kind !== "hard")
      throw new UsageError(
        `the Linux on ${this.name} cannot make a ${kind} reset`,
        "reset hard restarts the node",
      );
    await this.#ask("reboot", {}, undefined, signal);
    this.#isRestarting = true;
  }

  async close(): Promise<void> {
    this.#connection.close();
  }

  async #read(range: Range, { signal, progress }: BulkOptions = {}): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (const { start, length } of pieces(range, READ_PIECE)) {
      const fields = { low: start % (4 * GiB), high: Math.floor(start / (4 * GiB)), length };
      const part = await this.#ask("read", fields, undefined, signal);
      if (part.length !== length) throw new LinkError(`${this.name} sent a malformed reply`);
      parts.push(part);
      progress?.(start + length - range.start);
    }
    return Buffer.concat(parts);
  }

  async #withFlashLock<Result>(work: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    if (this.#hasLock) return work();
    const owner = this.#owner;
    for (let tries = 1; ; tries++) {
      throwIfInterrupted(signal);
      const other = printableLine((await this.#ask("lock", { owner })).toString("utf8", 0, 64));
      if (other === "") break;
      if (tries === LOCK_TRIES)
        throw new BoardError(
          `the flash of ${this.name} is in use by ${other}`,
          "try again when that has ended",
        );
      await sleep(RETRY_MS);
    }
    this.#hasLock = true;
    try {
      return await work();
    } finally {
      this.#hasLock = false;
      // A node lets go by itself when its link ends.
      await this.#ask("unlock", { owner }).catch(() => {});
    }
  }

  async #learnResources(signal?: AbortSignal): Promise<void> {
    this.#resources = new Resources(
      (await unlessInterrupted(this.#connection.request("resources"), signal)).toString(),
    );
  }

  async #awaitReturn(signal?: AbortSignal): Promise<void> {
    this.events.emit("notice", `waiting for ${this.name} to start and connect again`);
    for (const deadline = Date.now() + RESTART_MS; this.#isRestarting; await sleep(RETRY_MS)) {
      try {
        await this.#learnResources(signal);
        this.#isRestarting = false;
      } catch (error) {
        if (!(error instanceof LinkError) || Date.now() > deadline) throw error;
      }
    }
  }

  #askAsOwner(op: string, fields: Fields, payload?: Uint8Array): Promise<Buffer> {
    return this.#ask(op, { ...fields, owner: this.#owner }, payload).catch((error) => {
      // The node refuses only where it has dropped the lock along with its link.
      throw error instanceof BoardError ? new LinkError(error.message) : error;
    });
  }

  async #ask(op: string, fields: Fields, payload?: Uint8Array, signal?: AbortSignal): Promise<Buffer> {
    throwIfInterrupted(signal);
    if (this.#isRestarting) await this.#awaitReturn(signal);
    return unlessInterrupted(this.#connection.request(op, fields, payload), signal);
  }
}

export async function openNode(node: string, keys?: string, signal?: AbortSignal): Promise<NodeTarget> {
  return NodeTarget.open(node, await connectToNode(keyFolderPath(keys), node, signal), signal);
}
