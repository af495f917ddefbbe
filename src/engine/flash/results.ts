/** What the work on a flash gives and throws. The library exports these. */
import type { BootParameters } from "../../firmware/params/record.js";

export { type FlashOverride, FlashRefusedError } from "../../firmware/image/flash-refused.js";
export type { BootParameters } from "../../firmware/params/record.js";

export interface FlashChip {
  name: string;
  commandSet: "intel" | "jedec";
  /** As in "89 a6". Absent where the chip gave none. */
  id?: string;
  foundBy: "ID" | "CFI" | "the board's definition";
  size: number;
  /** Runs of equal erase blocks, from the bottom. */
  blocks: { count: number; size: number }[];
  /** Set where the chip erases and programs a whole page at a time. Its blocks are then its pages. */
  pageSize?: number;
}

export interface FlashPlan {
  chip: FlashChip;
  /** The regions that must change, in the order of writing. */
  regions: { name: string; erasedBlocks: number; programmedBytes: number }[];
  /** The board's own parameters, where they stay in place of the image's. */
  keptParameters?: BootParameters;
}

export interface FlashChange extends FlashPlan {
  /** False after a dry run, and where there was nothing to do. */
  changed: boolean;
  /** The file that holds the old contents, if anything changed. */
  backup?: string;
  /** What the flash now holds, or would after a dry run. */
  contents: Uint8Array;
  /** The new boot block has no monitor, so the board has halted until it is switched off and on. */
  monitorIsGone: boolean;
}

export interface FlashComparison {
  matches: boolean;
  /** The first byte that differs, and the regions that do. */
  difference?: { offset: number; actual: number; expected: number; regions: string[] };
  /** The board's own parameters, where they were allowed to differ from the image's. */
  keptParameters?: BootParameters;
}

export interface ParameterChange {
  /** False after a dry run, and where the values were already set. */
  changed: boolean;
  /** The whole set, with the changes. */
  parameters: BootParameters;
}
