import { exactSize, formatSize, hex, KiB } from "../../support/numbers.js";
import { FLASH_AREA, MAX_FLASH_SIZE, RESET_AREA } from "../bus/address-map.js";
import type { Part } from "./definition-part.js";

/** A flash descriptor gives regions in these steps, and takes up the first. */
const REGION_STEP = 4 * KiB;

export function checkFlash(flash: Part): void {
  flash.only("name", "size", "maxSize", "openAtReset", "eraseBlock", "commandSet", "id", "biosRegion");
  flash.at("name").text();
  const isSpi = flash.at("commandSet").oneOf(["intel", "jedec", "spi"]) === "spi";
  const size = checkPowerOfTwo(
    flash.at("size"),
    RESET_AREA.length,
    isSpi ? MAX_FLASH_SIZE : FLASH_AREA.length,
  );
  const eraseBlock = checkPowerOfTwo(flash.at("eraseBlock"), 128, Math.min(size, FLASH_AREA.length));
  const [maxSize, region] = [flash.optional("maxSize"), flash.optional("biosRegion")];
  if (isSpi) maxSize?.fail("cannot go with an SPI chip", "give the chip's own size alone");
  else region?.fail("is only for an SPI chip", 'leave it out, or give commandSet: "spi"');
  if (maxSize) checkPowerOfTwo(maxSize, size, FLASH_AREA.length);
  if (region) checkBiosRegion(region, size, Math.max(REGION_STEP, eraseBlock));
  flash.optional("openAtReset")?.oneOf([true, false]);
  for (const byte of flash.optional("id")?.items(2) ?? []) byte.integer(0, 0xff);
}

function checkBiosRegion(region: Part, size: number, step: number): void {
  region.only("start", "length");
  const start = region.at("start").integer(REGION_STEP, size - RESET_AREA.length);
  if (start % step !== 0) region.at("start").fail(`must be a multiple of ${formatSize(step)}`);
  if (start + region.at("length").size(1, size) !== size)
    region.fail(
      "must end where the chip does",
      `from ${hex(start)}, that takes a length of ${exactSize(size - start)}`,
    );
}

function checkPowerOfTwo(part: Part, min: number, max: number): number {
  const size = part.size(min, max);
  if (!Number.isInteger(Math.log2(size))) part.fail(`must be a power of two, not ${exactSize(size)}`);
  return size;
}
