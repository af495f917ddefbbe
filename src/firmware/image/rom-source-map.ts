import { existsSync } from "node:fs";
import { FLASH_END } from "../../hardware/bus/address-map.js";
import { readSourceMap, type SourceMap } from "../../scripts/x86/emit/source-map.js";
import { isElf, readElf } from "../../support/elf.js";
import { UsageError } from "../../support/errors.js";
import { isSpecialFile, readInput } from "../../support/files.js";
import { companionPaths, MAX_COMPANION_SIZE } from "./companions.js";
import { hasBootCrc, readLayout } from "./layout.js";

/**
 * Whether the ELF holds the code that the image was built with. The image's CRC is of that code, so this holds for
 * an image whose code was patched by hand too, and not for a build that differs by as little.
 */
function holdsCodeOf(image: Uint8Array, elf: Buffer, path: string): boolean {
  const code = isElf(elf) && readElf(elf, path).sections.find(({ name }) => name === ".text");
  if (!code) return false;
  const offset = Number(code.address) - (FLASH_END - image.length);
  if (offset < 0 || offset + code.size > image.length) return false;
  const bytes = elf.subarray(code.offset, code.offset + code.size);
  if (bytes.equals(image.subarray(offset, offset + code.size))) return true;
  const layout = readLayout(image);
  const unpatched = Buffer.from(image);
  unpatched.set(bytes, offset);
  return hasBootCrc(unpatched, layout);
}

/** The ELF beside the image that was built with it. */
export function romElf(image: Uint8Array, romPath: string): { path: string; bytes: Buffer } {
  const [usual, other] = companionPaths(romPath, "elf");
  const read = (path: string): { path: string; bytes: Buffer } => {
    const bytes = isSpecialFile(path) ? undefined : readInput(path, "ROM's ELF file", MAX_COMPANION_SIZE);
    if (bytes && holdsCodeOf(image, bytes, path)) return { path, bytes };
    throw new UsageError(`${path} does not hold the code of ${romPath}`, "build the ROM again");
  };
  try {
    return read(usual);
  } catch (error) {
    if (error instanceof UsageError && existsSync(other)) return read(other);
    throw error;
  }
}

export function romSourceMap({ image }: { image: Uint8Array }, romPath: string): SourceMap {
  const { path, bytes } = romElf(image, romPath);
  const map = readSourceMap(bytes, path);
  if (map) return map;
  throw new UsageError(`${path} does not hold the lines of ${romPath}`, "build the ROM again");
}
