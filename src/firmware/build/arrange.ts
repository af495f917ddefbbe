import type { BoardDescription, FlashPart } from "../../hardware/board/board.js";
import { mappedSize } from "../../hardware/board/board.js";
import { RESET_AREA } from "../../hardware/bus/address-map.js";
import { UsageError } from "../../support/errors.js";
import { formatSize, KiB } from "../../support/numbers.js";
import { type Extent, type Layout, roundUp, TABLE_FROM_END } from "../image/layout.js";

const SMALLEST_BANK = 4 * KiB;
/** Parameters get a second erase block where two take no more than this share of the flash. */
const BANKS_SHARE = 1 / 16;

/** Sizes in bytes. */
export interface Contents {
  boot: number;
  code: number;
  notes: number;
  normal: number;
  recovery: number;
}

/** From the top down. The normal kernel gets all that is left, so that replacing it moves nothing else. */
function arrangeIn(flash: FlashPart, contents: Contents): Layout {
  const { size, eraseBlock } = flash;
  const bottom = size - mappedSize(flash);
  let top = size;
  const take = (bytes: number): Extent => {
    const taken = roundUp(bytes, eraseBlock);
    top -= taken;
    return { offset: top, size: taken };
  };
  const boot = take(contents.boot);
  const bankSize = roundUp(SMALLEST_BANK, eraseBlock);
  const secondBank = 2 * bankSize <= (size - bottom) * BANKS_SHARE ? take(bankSize) : undefined;
  const firstBank = take(bankSize);
  const notesFit = contents.code + contents.notes <= contents.boot - TABLE_FROM_END;
  const notesOffset = notesFit ? size - TABLE_FROM_END - contents.notes : take(contents.notes).offset;
  const recovery = take(contents.recovery);
  const spare = { offset: top - SMALLEST_BANK, size: SMALLEST_BANK };
  return {
    size,
    eraseBlock,
    bootSize: boot.size,
    codeSize: contents.code,
    bootCrc: 0,
    notes: { offset: notesOffset, size: contents.notes },
    banks: [firstBank, secondBank ?? spare],
    slots: [{ offset: bottom, size: (secondBank ? top : spare.offset) - bottom }, recovery],
  };
}

/** The layout for the smallest flash, of those that the board can have, that holds the contents. */
export function arrange({ name, flash }: BoardDescription, contents: Contents, what: string): Layout {
  for (let size = flash.size; ; size *= 2) {
    const layout = arrangeIn({ ...flash, size }, contents);
    const excess = contents.normal - layout.slots[0].size;
    if (excess <= 0) return layout;
    if (2 * size <= (flash.maxSize ?? 0)) continue;
    const mapped = mappedSize({ ...flash, size });
    const usable = `${formatSize(mapped)} ${mapped < size ? "that the CPU can read in the flash" : "flash"}`;
    const room = Math.max(0, layout.slots[0].size + layout.slots[1].size);
    throw new UsageError(
      `${what} does not fit by ${excess} bytes${excess < KiB ? "" : ` (${formatSize(excess)})`}: the ${usable} of ${name} has ${formatSize(room)} for kernels`,
      "use a smaller kernel or initrd: lbsh kernel build makes one for a flash of 1 MiB, from Linux 6.1 or 6.12",
    );
  }
}

/** The most that one kernel can have, beside a stage of ordinary size. */
export function roomForKernel(flash: FlashPart): number {
  const contents = { boot: RESET_AREA.length, code: 0, notes: 0, normal: 0, recovery: 0 };
  return arrangeIn({ ...flash, size: flash.maxSize ?? flash.size }, contents).slots[0].size;
}
