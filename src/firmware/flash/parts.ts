import type { FlashPart } from "../../hardware/board/board.js";
import type { Extent } from "../image/layout.js";
import type { CommandSet } from "./command-sets.js";

/** Equal erase blocks, one after another. */
export type BlockRun = readonly [count: number, size: number];

/** A part of the chip that can be locked. In ID mode, the `bits` at `statusAt` are set if it is. */
export interface Lock extends Extent {
  statusAt: number;
  /** By default bit 0. */
  bits?: number;
}

export interface Part {
  name: string;
  commandSet: CommandSet;
  /** From the bottom. */
  runs: readonly BlockRun[];
  /** Set where the chip erases and programs a whole page at a time. Its blocks are then its pages. */
  pageSize?: number;
  /** The bytes that Intel's "write to buffer" command takes at once, where the chip has it. */
  writeBuffer?: number;
  locks?: readonly Lock[];
}

const CFI_AT = {
  signature: 0x10,
  commandSet: 0x13,
  bufferTime: 0x20,
  size: 0x27,
  buffer: 0x2a,
  runCount: 0x2c,
  runs: 0x2d,
};
const CFI_SETS: Record<number, CommandSet> = { 1: "intel", 2: "jedec", 3: "intel" };
/** A byte-wide chip is told the count in one byte. */
const MOST_BUFFER_BITS = 8;
const SIZE_BITS = { least: 16, most: 24 };

export function statedPart({ name, size, eraseBlock }: FlashPart, commandSet: CommandSet): Part {
  return { name, commandSet, runs: [[size / eraseBlock, eraseBlock]] };
}

/** The part that a byte-wide chip's CFI table describes, if the table is whole and can be trusted. */
export function cfiPart(table: Buffer): Part | undefined {
  const runCount = table[CFI_AT.runCount];
  const isWhole = CFI_AT.runs + 4 * runCount <= table.length;
  if (!isWhole || table.toString("latin1", CFI_AT.signature, CFI_AT.commandSet) !== "QRY") return undefined;
  const commandSet = CFI_SETS[table.readUInt16LE(CFI_AT.commandSet)];
  // AMD's top-boot parts list their blocks from the top down, and the basic table does not say so.
  if (!commandSet || (commandSet === "jedec" && runCount > 1)) return undefined;
  const runs = Array.from({ length: runCount }, (_, index): BlockRun => {
    const at = CFI_AT.runs + 4 * index;
    return [table.readUInt16LE(at) + 1, table.readUInt16LE(at + 2) * 256 || 128];
  });
  const bufferBits = commandSet === "intel" && table[CFI_AT.bufferTime] ? table[CFI_AT.buffer] : 0;
  const buffered = bufferBits > 0 && { writeBuffer: 2 ** Math.min(bufferBits, MOST_BUFFER_BITS) };
  const part = { name: "CFI flash", commandSet, runs, ...buffered };
  const bits = table[CFI_AT.size];
  return bits >= SIZE_BITS.least && bits <= SIZE_BITS.most && sizeOf(part) === 2 ** bits ? part : undefined;
}

export function sizeOf({ runs }: Part): number {
  return runs.reduce((sum, [count, size]) => sum + count * size, 0);
}

export function blocksOf({ runs }: Pick<Part, "runs">): Extent[] {
  const blocks: Extent[] = [];
  let offset = 0;
  for (const [count, size] of runs) {
    for (let index = 0; index < count; index++, offset += size) blocks.push({ offset, size });
  }
  return blocks;
}
