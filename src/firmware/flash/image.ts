import { forCaller, optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { formatSize } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import { FlashRefusedError } from "../image/flash-refused.js";
import { bytesOf, isLbshRom, type Layout, type Rom, readLayout, readRom } from "../image/layout.js";
import { readSlot } from "../image/slot.js";
import { readParameters } from "../params/log.js";

/** What is to go into a flash. */
export interface FlashImage {
  name: string;
  bytes: Uint8Array;
  /** Absent for other people's firmware. */
  rom?: Rom;
}

const RESET_VECTOR_BYTES = 16;

/** The layout that a flash has just now, unless it holds other firmware or its table is damaged. */
export function layoutOf(contents: Uint8Array): Layout | undefined {
  try {
    const layout = readLayout(contents);
    return layout.size === contents.length ? layout : undefined;
  } catch {
    return undefined;
  }
}

export function damagedKernels(image: Uint8Array, { slots }: Layout): string[] {
  return ["normal", "recovery"].flatMap((name, index) => {
    const slot = slots[index].size > 0 ? readSlot(bytesOf(image, slots[index])) : undefined;
    return slot?.state === "damaged" ? `the ${name} kernel (${slot.damage})` : [];
  });
}

/** Refuses what no board should be given. */
export function checkImage(name: string, bytes: Uint8Array, allowsForeign: boolean): FlashImage {
  if (!isLbshRom(bytes)) {
    if (bytes.subarray(-RESET_VECTOR_BYTES).every((byte) => byte === bytes.at(-1))) {
      throw new UsageError(
        `${name} has no code at its reset vector, so no board could start from it`,
        "check that it is a whole flash image",
      );
    }
    if (allowsForeign) return { name, bytes };
    throw new FlashRefusedError(
      ["foreign"],
      `${name} is not an lbsh ROM, so lbsh cannot check that it is complete or for this board`,
      `if it is other firmware for exactly this board, such as the vendor's, add ${optionName("--foreign")}`,
    );
  }
  const rom = readRom(bytes, name);
  const damage = [
    ...damagedKernels(bytes, rom.layout),
    ...(readParameters(rom).isStored ? [] : ["the parameters"]),
    ...(rom.bootIsIntact ? [] : ["the boot block"]),
  ];
  if (damage.length === 0) return { name, bytes, rom };
  throw new UsageError(`${name} is damaged in ${damage.join(" and ")}`, "build it again with lbsh rom build");
}

export function checkBoard({ name, rom }: FlashImage, board: string): void {
  if (!rom || rom.board.name === board) return;
  throw new UsageError(
    `${name} is for the board ${printableLine(rom.board.name)}, and this is a ${board}`,
    forCaller(`build one with lbsh rom build --board ${board}`, `build one for ${board} with buildRom`),
  );
}

export function checkSize({ name, bytes }: Pick<FlashImage, "name" | "bytes">, size: number): void {
  if (bytes.length === size) return;
  throw new UsageError(
    `${name} has ${bytes.length} bytes, and the flash has ${size} (${formatSize(size)})`,
    "an image fills the whole chip: check that it is the file you meant",
  );
}
