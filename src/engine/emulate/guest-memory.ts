import { crc32 } from "node:zlib";
import { PAGE_BYTES } from "../../emulator/cpu/host-memory.js";
import type { MemoryMap } from "../../emulator/platform/memory.js";
import type { Range } from "../../hardware/bus/access.js";
import { endOf, pieces } from "../../hardware/bus/ranges.js";
import type { Guest } from "../../hardware/target/guest.js";
import type { BulkOptions, Target } from "../../hardware/target/target.js";
import { throwIfInterrupted } from "../../support/errors.js";
import { MiB } from "../../support/numbers.js";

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
  return {
    readMemory,
    checksum: async (range, options) => crc32(await readMemory(range, options)),
    async search(range, pattern, { limit = Infinity, signal, progress } = {}): Promise<number[]> {
      const matches: number[] = [];
      for (const { start, length } of pieces(range, MiB)) {
        const withSeam = Math.min(length + pattern.length - 1, endOf(range) - start);
        const bytes = await readMemory({ start, length: withSeam }, { signal });
        for (let at = bytes.indexOf(pattern); at >= 0 && at < length; at = bytes.indexOf(pattern, at + 1))
          if (matches.push(start + at) >= limit) return matches;
        progress?.(start + length - range.start);
      }
      return matches;
    },
  };
}
