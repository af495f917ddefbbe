import { PAGE_BYTES } from "../../emulator/cpu/host-memory.js";
import type { MemoryMap } from "../../emulator/platform/memory.js";
import type { Range } from "../../hardware/bus/access.js";
import { endOf } from "../../hardware/bus/ranges.js";
import type { Guest } from "../../hardware/target/guest.js";
import { readerFrom } from "../../hardware/target/plain-reading.js";
import type { BulkOptions, Target } from "../../hardware/target/target.js";
import { throwIfInterrupted } from "../../support/errors.js";

/** Memory as the firmware sees it: the host's where the host has it, and else the board's. */
export function guestMemory(map: MemoryMap, board: Target): Guest["memory"] {
  const readMemory = async (range: Range, options: BulkOptions = {}): Promise<Buffer> => {
    const parts: Uint8Array[] = [];
    for (let start = range.start; start < endOf(range); ) {
      throwIfInterrupted(options.signal);
      const piece = { start, length: Math.min(endOf(range) - start, PAGE_BYTES - (start % PAGE_BYTES)) };
      parts.push(map.peek(piece) ?? (await board.readMemory(piece, { signal: options.signal })));
      start += piece.length;
    }
    return Buffer.concat(parts);
  };
  return readerFrom(readMemory);
}
