import { crc32 } from "node:zlib";
import { MiB } from "../../support/numbers.js";
import { endOf, pieces } from "../bus/ranges.js";
import type { Target } from "./target.js";

export type MemoryReader = Pick<Target, "readMemory" | "checksum" | "search">;

/** For a machine whose memory is searched and summed by reading it. */
export function readerFrom(readMemory: Target["readMemory"]): MemoryReader {
  return {
    readMemory,
    checksum: async (range, options) => crc32(await readMemory(range, options)),
    async search(range, pattern, { limit = Infinity, signal, progress } = {}): Promise<number[]> {
      const matches: number[] = [];
      for (const { start, length } of pieces(range, MiB)) {
        const withSeam = Math.min(length + pattern.length - 1, endOf(range) - start);
        const read = await readMemory({ start, length: withSeam }, { signal });
        const bytes = Buffer.from(read.buffer, read.byteOffset, read.length);
        for (let at = bytes.indexOf(pattern); at >= 0 && at < length; at = bytes.indexOf(pattern, at + 1))
          if (matches.push(start + at) >= limit) return matches;
        progress?.(start + length - range.start);
      }
      return matches;
    },
  };
}
