import { readLayout, readNotes, TABLE_FROM_END } from "../../firmware/image/layout.js";
import { FLASH_END } from "../../hardware/bus/address-map.js";
import type { Target } from "../../hardware/target/target.js";
import { UsageError } from "../../support/errors.js";

/** The board for which the ROM in a machine's flash was built, unless that is damaged or no lbsh ROM. */
export async function boardNameInFlash(target: Target, signal?: AbortSignal): Promise<string | undefined> {
  const read = (start: number, length: number): Promise<Uint8Array> =>
    target.readMemory({ start, length }, { signal });
  try {
    const { size, notes } = readLayout(await read(FLASH_END - TABLE_FROM_END, TABLE_FROM_END));
    return readNotes(await read(FLASH_END - size + notes.offset, notes.size), "the flash").board.name;
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}
