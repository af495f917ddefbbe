import type { Place, Range, ResetKind } from "../bus/access.js";

/** One bus cycle. Port CF8/CFC pairs arrive folded into `pci` cycles. */
export interface Cycle extends Place {
  write: boolean;
  /** The value written; 0 for a read. */
  value: number;
}

/** `undefined` lets the cycle through to QEMU as it is. */
export type Reply =
  | undefined
  /** The cycle never reaches QEMU. A write ignores `value`. */
  | { kind: "answer"; value: number }
  /** The cycle reaches QEMU at `address`; `alter` changes the value read or written on its way. */
  | { kind: "forward"; address: number; alter?: (value: number) => number };

export interface Finding {
  /** `fails`: the board would misbehave. `outOfSpec`: it may work; a warning, or an error under `--strict`. */
  grade: "fails" | "outOfSpec";
  /** A stable name for the mistake, such as "cas-mismatch". */
  rule: string;
  message: string;
  /** The access to blame, from `ModelContext.blame`. */
  cause?: string;
  cure?: string;
}

export interface DramRow {
  row: number;
  slot: number;
  /** What is plugged in; 0 for an empty row. */
  sizeMiB: number;
  /** Where the controller maps the row, if it does. */
  mapped?: Range;
  /** How far its power-up has come, in a word or two. */
  state: string;
  /** Whether anything has been done to the row since power-on. */
  touched: boolean;
  working: boolean;
  /** What is still to be done, in order. */
  needs: string[];
  findings: Finding[];
}

export interface DramReport {
  rows: DramRow[];
}

export interface WatchedRange extends Range {
  /** Set where reads behave as QEMU's, so that code on the CPU makes them at full speed. */
  writesOnly?: boolean;
}

/** What the machine around a model gives it. */
export interface ModelContext {
  /** The SPD in each slot; `undefined` for an empty one. */
  readonly dimms: readonly (Uint8Array | undefined)[];
  /** The flash chip's contents. A model that changes them calls `flashChanged`. */
  readonly flash: Uint8Array;
  flashChanged(offset: number, length: number): void;
  /** The one of the stand-in's `flashChips` that the user has fitted, if any. */
  readonly flashChip?: string;
  /** Board time in microseconds: 1 for each port or PCI cycle, plus all delays. The host's speed plays no part. */
  now(): number;
  /** The cycle being judged and where it came from, as in "dram.ts:61, mem.read32(0x040001d0)". */
  blame(): string;
  /** The address of the instruction that made the cycle being judged, where code on the CPU did. */
  codeAddress(): number | undefined;
  report(finding: Finding): void;
}

/** Stands in front of QEMU for the hardware that QEMU lacks. RAM's contents stay in QEMU. */
export interface Model {
  /** How much RAM QEMU needs behind the model. */
  readonly ramBytes: number;
  cycle(cycle: Cycle): Reply;
  /** For the MSRs that QEMU's CPU lacks. Gives `[lo, hi]` to a read and `[]` to a write, or nothing to leave it to QEMU. */
  msr?(index: number, written?: readonly [lo: number, hi: number]): number[] | undefined;
  /** Whether the model could ever care about the port. Code on the CPU reaches the others at full speed. */
  claimsPort(port: number): boolean;
  /** The memory that does not behave as QEMU's just now. Only cycles inside it need come to `cycle`. */
  watched(): WatchedRange[];
  /** Tells the model of a fill of memory outside `watched`, or one that it would see too slowly by cycles. */
  filled(range: Range): void;
  /** A cold reset makes a new model instead. */
  reset(kind: Exclude<ResetKind, "cold">): void;
  dram(): DramReport;
}
