import { basename } from "node:path";
import { MAX_FLASH_SIZE } from "../../hardware/bus/address-map.js";
import { UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { formatSize, KiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";

const SIZE_UNIT = 4 * KiB;
const RESET_VECTOR_BYTES = 16;

/** How the files that vendors offer for download begin, in hex. */
const PACKINGS = {
  "1f8b08": "a gzip file",
  "504b0304": "a zip file",
  "377abcaf271c": "a 7-Zip file",
  fd377a585a00: "an xz file",
  "4d5a": "a DOS or Windows program",
};

export interface FirmwareImage {
  name: string;
  bytes: Uint8Array;
}

export function loadFirmware(rom: string | Uint8Array): FirmwareImage {
  const isPath = typeof rom === "string";
  const bytes = isPath ? readInput(rom, "ROM image", MAX_FLASH_SIZE) : rom;
  const start = Buffer.from(bytes.subarray(0, 8)).toString("hex");
  // A real image may begin with anything, so this only explains a refusal.
  const packing = Object.entries(PACKINGS).find(([magic]) => start.startsWith(magic))?.[1];
  const refuse = (why: string): never => {
    throw new UsageError(
      `${isPath ? printableLine(rom) : "this"} is not the image of an x86 flash: ${packing ? `it is ${packing}` : why}`,
      "give the chip's whole contents, as flash read saves them; a vendor's update may have to be unpacked first",
    );
  };
  if (bytes.length === 0) refuse("it is empty");
  if (bytes.length % SIZE_UNIT !== 0)
    refuse(`its ${bytes.length} bytes are not a whole number of ${formatSize(SIZE_UNIT)} blocks`);
  const vector = bytes.subarray(-RESET_VECTOR_BYTES);
  if ([0, 0xff].some((blank) => vector.every((byte) => byte === blank)))
    refuse("its last 16 bytes, where the CPU starts, are blank");
  return { name: isPath ? basename(rom) : "an image", bytes };
}
