/**
 * What a ROM says of the scratch memory that it opens: seven dwords near its end. They are the magic, the kind, the
 * base, the size, the bytes used, and the start and end of rom/microcode.S and rom/scratch.S.
 */
import type { Range } from "./access.js";
import { FLASH_END } from "./address-map.js";

/** rom/rom.ld puts it there. */
export const RECORD_FROM_END: number = FLASH_END - 0xffffff60;
/** "LBSC" */
const MAGIC = 0x4353424c;
const KINDS = [undefined, "cache", "sram"] as const;

export interface RomScratch {
  kind: "cache" | "sram";
  range: Range;
  usedBytes: number;
}

/** All but the last two dwords, which only the linker knows. */
export function scratchRecord(scratch: RomScratch | undefined): number[] {
  const { kind, range, usedBytes = 0 } = scratch ?? {};
  return [MAGIC, KINDS.indexOf(kind), range?.start ?? 0, range?.length ?? 0, usedBytes];
}

/** The code that loads microcode, and opens and closes scratch memory. Its accesses are no part of the stage. */
export function readRomSetUpCode(image: Uint8Array): Range | undefined {
  const record = Buffer.from(image.subarray(-RECORD_FROM_END));
  if (record.length < RECORD_FROM_END || record.readUInt32LE(0) !== MAGIC) return undefined;
  return { start: record.readUInt32LE(20), length: record.readUInt32LE(24) - record.readUInt32LE(20) };
}

/** Gives nothing for a ROM that opens none. `code` is where it opens and closes it. */
export function readRomScratch(image: Uint8Array): (RomScratch & { code: Range }) | undefined {
  if (image.length < RECORD_FROM_END) return undefined;
  const record = Buffer.from(image.subarray(-RECORD_FROM_END));
  const [magic, kindNumber, start, length, usedBytes, codeStart, codeEnd] = Array.from(
    { length: 7 },
    (_, index) => record.readUInt32LE(4 * index),
  );
  const kind = KINDS.at(kindNumber);
  if (magic !== MAGIC || !kind || length === 0 || start + length > FLASH_END) return undefined;
  return {
    kind,
    range: { start, length },
    usedBytes,
    code: { start: codeStart, length: codeEnd - codeStart },
  };
}
