/** The table at the top of a ROM that says where everything else is. The firmware's side is rom/layout.h. */

import { crc32, gunzipSync } from "node:zlib";
import type { BoardDescription } from "../../hardware/board/board.js";
import { checkBoardDescription } from "../../hardware/board/check-board.js";
import { FLASH_END, MAX_FLASH_SIZE } from "../../hardware/bus/address-map.js";
import { errorMessage, UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { formatSize, MiB } from "../../support/numbers.js";
import { checkSummaries, type MicrocodeSummary } from "./microcode.js";

export const LAYOUT_VERSION = 1;
/** The table starts this far below the end of the flash. */
export const TABLE_FROM_END = 256;
const TABLE_SIZE = 76;
/** The byte after the table says which parameters the ROM's code reads. Version 1 has FF there. */
const PARAMETERS_VERSION = 2;

const MAGIC = "LBSHROM\0";
const MAX_NOTES_SIZE = 256 * MiB;
const REBUILD = "build it again with lbsh rom build";

/** A part of the image. */
export interface Extent {
  offset: number;
  size: number;
}

export interface Layout {
  size: number;
  eraseBlock: number;
  bootSize: number;
  codeSize: number;
  /** Of the boot block, less this table. */
  bootCrc: number;
  /** The board's description and the stage's script, as gzipped JSON. */
  notes: Extent;
  /** The second bank either follows the first, or is a spare at the end of the normal kernel's region. */
  banks: [Extent, Extent];
  /** Normal and recovery. The size of one that does not exist is 0. */
  slots: [Extent, Extent];
  /** Absent for version 1. */
  parametersVersion?: number;
}

export type RegionName = "normal" | "recovery" | "script" | "params" | "boot";

/** Whole erase blocks, which can be rewritten without touching any other region. */
export interface Region extends Extent {
  name: RegionName;
}

export interface Rom {
  image: Uint8Array;
  layout: Layout;
  regions: Region[];
  board: BoardDescription;
  portableScript: string;
  /** Whether it was built to wait in the monitor at power-on. */
  monitor: boolean;
  /** The updates that it carries. */
  microcode: MicrocodeSummary[];
  /** Whether the boot block has its CRC. A ROM that was patched can still be read and run. */
  bootIsIntact: boolean;
}

export function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}

export function bytesOf(image: Uint8Array, { offset, size }: Extent): Buffer {
  return Buffer.from(image.buffer, image.byteOffset + offset, size);
}

/** How many bytes the two have in common. */
export function overlap(a: Extent, b: Extent): number {
  return Math.max(0, Math.min(a.offset + a.size, b.offset + b.size) - Math.max(a.offset, b.offset));
}

export function hasSpareBank({ banks }: Layout): boolean {
  return banks[1].offset < banks[0].offset;
}

export function regionsOf(layout: Layout): Region[] {
  const boot = layout.size - layout.bootSize;
  const starts: [RegionName, number | false][] = [
    ["normal", layout.slots[0].offset],
    ["recovery", layout.slots[1].size > 0 && layout.slots[1].offset],
    ["script", layout.notes.offset < boot && layout.notes.offset],
    ["params", layout.banks[0].offset],
    ["boot", boot],
  ];
  const present = starts.flatMap(([name, offset]) => (offset === false ? [] : [{ name, offset }]));
  return present.map((each, index) => ({
    ...each,
    size: (present[index + 1]?.offset ?? layout.size) - each.offset,
  }));
}

export function bootCrc(image: Uint8Array, bootSize: number): number {
  return finishBootCrc(image, crc32(image.subarray(-bootSize, -TABLE_FROM_END)));
}

export function hasBootCrc(image: Uint8Array, layout: Layout): boolean {
  return bootCrc(image, layout.bootSize) === layout.bootCrc;
}

/** For where the CRC of all below the table is known. `top` need hold only the table and what follows it. */
export function finishBootCrc(top: Uint8Array, belowTable: number): number {
  return crc32(top.subarray(TABLE_SIZE - TABLE_FROM_END), belowTable);
}

export function encodeLayout(layout: Layout): Buffer {
  const { size, eraseBlock, bootSize, codeSize, bootCrc, notes, banks, slots } = layout;
  const extents = [notes, ...banks, ...slots].flatMap((each) => [FLASH_END - size + each.offset, each.size]);
  const table = Buffer.alloc(TABLE_SIZE);
  let at = table.write(MAGIC);
  for (const word of [LAYOUT_VERSION, size, eraseBlock, bootSize, codeSize, bootCrc, ...extents]) {
    at = table.writeUInt32LE(word, at);
  }
  table.writeUInt32LE(crc32(table.subarray(0, at)), at);
  return table;
}

export function markParametersVersion(image: Uint8Array): void {
  image[image.length - TABLE_FROM_END + TABLE_SIZE] = PARAMETERS_VERSION;
}

function tableIn(top: Uint8Array): Buffer | undefined {
  if (top.length < TABLE_FROM_END) return undefined;
  const table = bytesOf(top, { offset: top.length - TABLE_FROM_END, size: TABLE_SIZE });
  return table.toString("latin1", 0, MAGIC.length) === MAGIC ? table : undefined;
}

export function isLbshRom(image: Uint8Array): boolean {
  return tableIn(image) !== undefined;
}

function isConsistent(layout: Layout): boolean {
  const { size, eraseBlock, notes, banks, slots } = layout;
  const isInside = (each: Extent): boolean => each.offset >= 0 && each.offset + each.size <= size;
  const isAligned = (region: Region): boolean => region.size > 0 && region.size % eraseBlock === 0;
  return (
    size <= MAX_FLASH_SIZE &&
    [notes, ...banks, ...slots].every(isInside) &&
    regionsOf(layout).every(isAligned)
  );
}

/** `top` is an image, or just its last `TABLE_FROM_END` bytes. */
export function readLayout(top: Uint8Array, name = "the image"): Layout {
  const table = tableIn(top);
  if (!table) {
    throw new UsageError(
      `${name} is not an lbsh ROM: it ends with no layout table`,
      "make one with lbsh rom build",
    );
  }
  const word = (index: number): number => table.readUInt32LE(MAGIC.length + 4 * index);
  if (word(0) > LAYOUT_VERSION) {
    throw new UsageError(
      `${name} has layout version ${word(0)}, and this lbsh reads version ${LAYOUT_VERSION}`,
      "use a newer lbsh",
    );
  }
  const [size, eraseBlock, bootSize, codeSize, bootCrc] = [1, 2, 3, 4, 5].map(word);
  const [notes, ...rest] = [6, 8, 10, 12, 14].map((index) => ({
    offset: word(index) - (FLASH_END - size),
    size: word(index + 1),
  }));
  const [banks, slots]: [Extent, Extent][] = [
    [rest[0], rest[1]],
    [rest[2], rest[3]],
  ];
  const layout = { size, eraseBlock, bootSize, codeSize, bootCrc, notes, banks, slots };
  if (word(16) !== crc32(table.subarray(0, -4)) || !isConsistent(layout)) {
    throw new UsageError(`the layout table of ${name} is damaged`, REBUILD);
  }
  const parametersVersion = top[top.length - TABLE_FROM_END + TABLE_SIZE];
  return parametersVersion === 0xff ? layout : { ...layout, parametersVersion };
}

export function readNotes(
  packed: Uint8Array,
  name: string,
): Pick<Rom, "board" | "portableScript" | "monitor" | "microcode"> {
  try {
    const notes = JSON.parse(gunzipSync(packed, { maxOutputLength: MAX_NOTES_SIZE }).toString());
    if (typeof notes.portableScript !== "string") throw new Error("there is no script");
    const { portableScript, monitor } = notes;
    return {
      board: checkBoardDescription(notes.board),
      portableScript,
      monitor: monitor === true,
      microcode: checkSummaries(notes.microcode ?? []),
    };
  } catch (error) {
    throw new UsageError(
      `the board and script that ${name} carries are damaged: ${errorMessage(error)}`,
      REBUILD,
    );
  }
}

/** Refuses what is not a whole lbsh ROM. Damage to its code, kernels or parameters is the caller's to judge. */
export function readRom(image: Uint8Array, name = "the image"): Rom {
  const layout = readLayout(image, name);
  if (layout.size !== image.length) {
    throw new UsageError(
      `${name} has ${image.length} bytes, but was built for a flash of ${formatSize(layout.size)}`,
      "use the whole image, as lbsh rom build wrote it",
    );
  }
  return {
    image,
    layout,
    regions: regionsOf(layout),
    ...readNotes(bytesOf(image, layout.notes), name),
    bootIsIntact: hasBootCrc(image, layout),
  };
}

export function readRomFile(path: string): Rom {
  return readRom(readInput(path, "ROM image", MAX_FLASH_SIZE), path);
}
