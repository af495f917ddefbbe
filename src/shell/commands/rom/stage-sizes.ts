import { companionsOf } from "../../../firmware/companions.js";
import { bytesOf, FLASH_END, type Rom } from "../../../firmware/layout.js";
import { readElf } from "../../../hardware/elf.js";
import { UsageError } from "../../../hardware/errors.js";
import { readInput } from "../../../hardware/files.js";
import { MiB } from "../../../hardware/numbers.js";
import { printableLine } from "../../../hardware/text.js";
import { type Region, readSourceMap } from "../../../scripts/x86/source-map.js";
import { table } from "../../table.js";

const MAX_ELF_SIZE = 64 * MiB;

/** The parts of the stage, from the ELF that was built with the image. */
export function stageSizes({ image }: Rom, romPath: string): Region[] {
  const path = companionsOf(romPath).elf;
  const bytes = readInput(path, "ROM's ELF file", MAX_ELF_SIZE);
  const code = readElf(bytes, path).sections.find(({ name }) => name === ".text");
  const offset = Number(code?.address) - (FLASH_END - image.length);
  const isInside = code && offset >= 0 && offset + code.size <= image.length;
  const matches =
    isInside &&
    bytesOf(image, { offset, size: code.size }).equals(bytes.subarray(code.offset, code.offset + code.size));
  const map = matches ? readSourceMap(bytes, path) : undefined;
  if (!map) throw new UsageError(`${path} does not hold the code of ${romPath}`, "build the ROM again");
  return map.regions.filter((region) => region.bytes > 0 || region.kind === "step");
}

export function stageSizesText(regions: readonly Region[]): string {
  const rows = regions.map(({ kind, name, steps, bytes }) => [
    String(bytes).padStart(5),
    kind,
    printableLine(kind === "function" && steps.length > 0 ? `${name}, for ${steps.join(", ")}` : name),
  ]);
  const total = regions.reduce((sum, { bytes }) => sum + bytes, 0);
  return table([["bytes", "of", "name"], ...rows, [String(total).padStart(5), "in all"]]);
}
