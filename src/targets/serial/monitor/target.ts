import type { Operation, Range, ResetKind } from "../../../hardware/bus/access.js";
import type {
  BulkOptions,
  MonitorSpeed,
  OptionalBuiltin,
  Outcome,
  RunOptions,
  SearchOptions,
  Target,
} from "../../../hardware/target/target.js";
import { LbshError, UsageError } from "../../../support/errors.js";
import { SerialTarget } from "../common/serial-target.js";
import { Blocks } from "./blocks.js";
import type { Identity, Link } from "./link.js";
import { bootBoard, resetBoard } from "./restart.js";
import { requireOneFrame } from "./translate.js";
import { reachesFlash, type Tuning } from "./tuning.js";

export class MonitorTarget extends SerialTarget implements Target {
  readonly boardName: string;
  readonly #link: Link;
  readonly #blocks: Blocks;
  readonly #tuning: Tuning;

  constructor(link: Link, tuning: Tuning, { boardName, consolePort }: Identity) {
    super(link.wire, consolePort);
    this.boardName = boardName;
    this.#link = link;
    this.#tuning = tuning;
    this.#blocks = new Blocks(link);
  }

  async readMemory(range: Range, options?: BulkOptions): Promise<Uint8Array> {
    await this.#tuning.speedUp(options?.signal);
    return this.#blocks.read(range, options);
  }

  async writeMemory(start: number, bytes: Uint8Array, options?: BulkOptions): Promise<void> {
    if (reachesFlash(start, bytes.length)) await this.#tuning.standAside(options?.signal);
    else await this.#tuning.speedUp(options?.signal);
    return this.#blocks.write(start, bytes, options);
  }

  async search(range: Range, pattern: Uint8Array, options?: SearchOptions): Promise<number[]> {
    await this.#tuning.speedUp(options?.signal);
    return this.#blocks.search(range, pattern, options);
  }

  async checksum(range: Range, options?: BulkOptions): Promise<number> {
    await this.#tuning.speedUp(options?.signal);
    return this.#blocks.checksum(range, options);
  }

  async call(entry: number, options: { timeoutMs: number; signal?: AbortSignal }): Promise<number> {
    await this.#tuning.beforeCall(options.signal);
    return this.#blocks.call(entry, options);
  }

  monitorSpeed(options?: { signal?: AbortSignal }): Promise<MonitorSpeed | undefined> {
    return this.#tuning.report(options?.signal);
  }

  lostFrames(): number {
    return this.#link.pace.losses;
  }

  checkCan(builtin: OptionalBuiltin): void {
    if (builtin === "restart" || this.#link.version > 1) return;
    throw new UsageError(
      `the monitor in this board's flash is too old to run ${builtin}`,
      "write a ROM built by this lbsh, with lbsh flash write",
    );
  }

  async boot(from: "stage" | "loader"): Promise<void> {
    await this.#tuning.standAside();
    return bootBoard(this.#link, from);
  }

  /** A board that has stopped answering is left as it is. */
  override async close(): Promise<void> {
    try {
      await this.#tuning.beforeClosing();
    } catch (error) {
      if (!(error instanceof LbshError)) throw error;
    } finally {
      await super.close();
    }
  }

  protected perform(operations: readonly Operation[], options: RunOptions): Promise<Outcome> {
    if (options.gapless) requireOneFrame(operations);
    return this.#tuning.run(operations, options);
  }

  protected restart(kind: ResetKind, signal: AbortSignal | undefined): Promise<void> {
    return resetBoard(this.#link, kind, signal);
  }
}
