import type { EventEmitter } from "node:events";
import type { BoardDescription } from "../../../hardware/board/board.js";
import type { Operation, ResetKind } from "../../../hardware/bus/access.js";
import {
  canFlush,
  type OptionalBuiltin,
  type Outcome,
  type RunOptions,
  type TargetEvents,
  type TargetTraits,
} from "../../../hardware/target/target.js";
import { LinkGuard } from "./link-guard.js";
import { checkReach } from "./reach.js";
import type { Wire } from "./wire.js";

const COLD_RESET_NOTICE =
  "a cold reset over a serial line cuts the power only where the chipset can; " +
  "otherwise the DIMMs keep their set-up, which can hide a missing step, until you switch the board off";

const NOTHING: Operation = { kind: "delay", microseconds: 0 };

/** What a board on a serial line has, whichever monitor it runs. */
export abstract class SerialTarget {
  readonly name: string;
  readonly traits: TargetTraits = { slowLink: true, runsFromFlash: true };
  readonly events: EventEmitter<TargetEvents>;
  protected readonly wire: Wire;
  readonly #guard: LinkGuard;
  #toldOfColdReset = false;

  constructor(wire: Wire, consolePort: number | undefined) {
    this.wire = wire;
    this.name = wire.name;
    this.events = wire.events;
    this.#guard = new LinkGuard(consolePort);
    this.events.on("reset", () => this.#guard.boardReset());
  }

  abstract checkCan(builtin: OptionalBuiltin): void;
  protected abstract perform(operations: readonly Operation[], options: RunOptions): Promise<Outcome>;
  protected abstract restart(kind: ResetKind, signal: AbortSignal | undefined): Promise<void>;

  async run(asked: readonly Operation[], options: RunOptions = {}): Promise<Outcome> {
    const operations = asked.map((each) =>
      each.kind === "wbinvd" && each.optional && !canFlush(this) ? NOTHING : each,
    );
    operations.forEach(checkReach);
    for (const { kind } of operations) if (kind === "wbinvd" || kind === "clflush") this.checkCan(kind);
    const outcome = await this.perform(operations, options);
    this.#guard.saw(operations.slice(0, outcome.results.length));
    return outcome;
  }

  async reset(kind: ResetKind, { signal }: { signal?: AbortSignal } = {}): Promise<void> {
    await this.restart(kind, signal);
    this.#guard.boardReset();
    if (kind === "cold" && !this.#toldOfColdReset) this.events.emit("notice", COLD_RESET_NOTICE);
    this.#toldOfColdReset ||= kind === "cold";
  }

  wouldCutLink(operation: Operation, earlier: readonly Operation[]): string | undefined {
    return this.#guard.wouldCut(operation, earlier);
  }

  useBoard(board: BoardDescription): void {
    this.#guard.useBoard(board);
  }

  close(): Promise<void> {
    return this.wire.line.close();
  }
}
