import { basename } from "node:path";
import { MAX_FLASH_SIZE } from "../../hardware/bus/address-map.js";
import { UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { formatSize, KiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";

const SIZE_UNIT = 4 * KiB;
const RESET_VECTOR_BYTES = 16;

export interface FirmwareImage {
  name: string;
  bytes: Uint8Array;
}

export function loadFirmware(rom: string | Uint8Array): FirmwareImage {
  const isPath = typeof rom === "string";
  const bytes = isPath ? readInput(rom, "ROM image", MAX_FLASH_SIZE) : rom;
  const refuse = (why: string): never => {
    throw new UsageError(
      `${isPath ? printableLine(rom) : "this"} is not the image of an x86 flash: ${why}`,
      "give the chip's whole contents, as flash read saves them; a vendor's update may have to be unpacked first",
    );
  };
  if (bytes.length === 0 || bytes.length % SIZE_UNIT !== 0)
    refuse(`its ${bytes.length} bytes are not a whole number of ${formatSize(SIZE_UNIT)} blocks`);
  const vector = bytes.subarray(-RESET_VECTOR_BYTES);
  if ([0, 0xff].some((blank) => vector.every((byte) => byte === blank)))
    refuse("its last 16 bytes, where the CPU starts, are blank");
  return { name: isPath ? basename(rom) : "an image", bytes };
}
