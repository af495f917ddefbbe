import type { EventEmitter } from "node:events";
import type { Duplex } from "node:stream";
import { LbshError } from "../../support/errors.js";
import type { BoardDescription } from "../board/board.js";
import type { DramReport, Finding } from "../board/model.js";
import type { Operation, Range, ResetKind } from "../bus/access.js";
import type { PciFunction } from "../bus/pci-function.js";
import type { Cpu } from "./cpu.js";
import type { RunningLinux } from "./running-linux.js";

export interface Failure {
  /**
   * - `timeout`: a poll ran out.
   * - `fault`: the CPU or the target refused the operation, as with an MSR that does not exist.
   * - `interrupted`: the signal fired before the operation was made, or during a poll or delay.
   * - `unknown`: the operation was sent, and the link failed before its answer came.
   */
  kind: "timeout" | "fault" | "interrupted" | "unknown";
  error: LbshError;
  /** The last value that a poll read. */
  last?: number;
}

export interface Outcome {
  /** One for each operation that finished. A failure belongs to operation number `results.length`. */
  results: number[][];
  /** Which results came from a model. */
  modelled?: boolean[];
  failure?: Failure;
}

export interface RunOptions {
  signal?: AbortSignal;
  /** The operations must run with no gap between them. A target that cannot do so throws before any is made. */
  gapless?: boolean;
}

export interface ResetOptions {
  signal?: AbortSignal;
  /** A virtual machine loses its CMOS in a cold reset, unless this is set. */
  keepsCmos?: boolean;
}

/** The stage language's built-ins that some targets lack. */
export const OPTIONAL_BUILTINS = ["restart", "wbinvd", "clflush"] as const;
export type OptionalBuiltin = (typeof OPTIONAL_BUILTINS)[number];

export interface BulkOptions {
  signal?: AbortSignal;
  progress?: (doneBytes: number) => void;
}

export interface SearchOptions extends BulkOptions {
  limit?: number;
  /** A hint: only matches at multiples of this address are wanted, though a target may give others too. */
  align?: number;
}

export interface TargetEvents {
  /** Console text, less any POST line that became a `post` event. It is not safe to print without `printable`. */
  console: [text: string];
  /** The same, with no POST lines on any target: for showing beside the `post` events. */
  text: [text: string];
  post: [code: number];
  finding: [finding: Finding];
  /** The machine restarted without being asked through `reset`. */
  reset: [kind: ResetKind];
  /** Advice about the link itself. */
  notice: [text: string];
}

/** What callers must allow for, and cannot tell from which members a target has. */
export interface TargetTraits {
  /** Memory moves at the pace of a serial line. */
  slowLink?: boolean;
  /** A `fill` crosses the link as one write for each dword. */
  slowFill?: boolean;
  /** The code that answers the host runs from the board's flash. */
  runsFromFlash?: boolean;
  /** A virtual machine that lbsh made. Its flash ends with it, and another can be made alike. */
  disposable?: boolean;
  /** A virtual machine that somebody else started. Its console goes elsewhere, and it runs on when lbsh leaves. */
  borrowed?: boolean;
}

/** How fast a monitor's code runs, in microseconds. */
export interface CodeSpeed {
  /** One turn of its delay loop: about 1 where fetching code costs nothing. */
  turn: number;
  /** Roughly what it takes over one access. */
  access: number;
}

export interface MonitorSpeed extends CodeSpeed {
  /** The rate of the time-stamp counter, to within a sixth. */
  cpuMHz: number;
  /** The speed from uncached flash, where lbsh has cached the flash to better it. */
  uncached?: CodeSpeed;
}

/** A way to reach a machine. Calls may not overlap. */
export interface Target {
  /** As given to `--target`. */
  readonly name: string;
  readonly traits: TargetTraits;
  /** Where the machine itself says which board it is. */
  readonly boardName?: string;
  readonly events: EventEmitter<TargetEvents>;
  readonly cpu?: Cpu;
  /** Set where lbsh works through a Linux that must go on running. */
  readonly linux?: RunningLinux;
  /** The console's bytes, both ways, where the user can type to the board. It lasts through resets. */
  readonly uart?: Duplex;
  /** All that a saved dump holds, which may be more than `run` can reach: other domains, and 4 KiB a function. */
  readonly savedPci?: readonly PciFunction[];

  /** Carries out the operations in order, each exactly once, and none after the first that fails. */
  run(operations: readonly Operation[], options?: RunOptions): Promise<Outcome>;
  /** Why the operation would cut this very link, if it would. It makes no access. */
  wouldCutLink?(operation: Operation, earlier: readonly Operation[]): string | undefined;
  /** Tells the target of a board that was known only once it had named itself. */
  useBoard?(board: BoardDescription): void;

  /** Bulk memory, in accesses of any width. */
  readMemory(range: Range, options?: BulkOptions): Promise<Uint8Array>;
  writeMemory(start: number, bytes: Uint8Array, options?: BulkOptions): Promise<void>;
  /** Addresses of up to `limit` matches, ascending, found on the board where the link is slow. */
  search(range: Range, pattern: Uint8Array, options?: SearchOptions): Promise<number[]>;
  /** zlib's CRC-32, worked out on the board where the link is slow. */
  checksum(range: Range, options?: BulkOptions): Promise<number>;
  /** Where the machine has RAM, if the target knows without asking the chipset. */
  ramRanges?(): Promise<Range[]>;
  /** Calls 32-bit code placed in RAM, with a stack below `entry`, and gives its EAX. */
  call?(entry: number, options: { timeoutMs: number; signal?: AbortSignal }): Promise<number>;

  /** Restarts the machine and holds it before its stage runs, unless it has `linux`. Throws, changing nothing, where it cannot. */
  reset(kind: ResetKind, options?: ResetOptions): Promise<void>;
  /** Throws, saying why and what to do, where the target cannot do what the built-in of that name asks. */
  checkCan?(builtin: OptionalBuiltin): void;
  /** Lets a board that waits in its monitor go on: from the start of its stage, or from its loader. */
  boot?(from: "stage" | "loader"): Promise<void>;
  /** Measures the code that answers the host. Gives nothing for a virtual machine, which has no steady clock. */
  monitorSpeed?(options?: { signal?: AbortSignal }): Promise<MonitorSpeed | undefined>;
  /** How often frames have had to be sent again, on a link that can tell. */
  lostFrames?(): number;
  /** The state of each DRAM row, where a model stands in for the memory controller. */
  dram?(): DramReport;
  close(): Promise<void>;
}

export function canFlush(target: Pick<Target, "checkCan">): boolean {
  try {
    target.checkCan?.("wbinvd");
    return true;
  } catch (error) {
    if (error instanceof LbshError) return false;
    throw error;
  }
}

/** Runs operations that are all expected to work, and throws the failure if one does not. */
export async function runAll(
  target: Pick<Target, "run">,
  operations: readonly Operation[],
  options?: RunOptions,
): Promise<number[][]> {
  const { results, failure } = await target.run(operations, options);
  if (failure) throw failure.error;
  return results;
}

/** Turns the timeout of a poll that may time out into a result: its last read. */
export function allowingTimeout(operations: readonly Operation[], outcome: Outcome): Outcome {
  const { results, modelled, failure } = outcome;
  const operation = operations[results.length];
  if (failure?.kind !== "timeout" || operation.kind !== "poll" || !operation.mayTimeOut) return outcome;
  return { results: [...results, [failure.last as number]], modelled };
}
