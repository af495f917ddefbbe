import { exactSize, GiB, KiB, MiB } from "../../support/numbers.js";
import type { Range } from "../bus/access.js";
import { FLASH_AREA, FLASH_END } from "../bus/address-map.js";
import { formatRange, overlaps } from "../bus/ranges.js";
import type { BoardDescription } from "./board.js";
import type { Part } from "./definition-part.js";
import { Uart } from "./uart.js";

const LARGEST = 4 * MiB;
const MTRR_GRAIN = 4 * KiB;
const ABOVE_ALL_DRAM = 3 * GiB;
const FIXED_RANGES: [name: string, range: Range][] = [
  ["the I/O APIC", { start: 0xfec00000, length: 4 * KiB }],
  ["the local APIC", { start: 0xfee00000, length: 4 * KiB }],
];

export function checkScratch(scratch: Part, { flash, console, ecam }: BoardDescription): void {
  scratch.only("kind", "base", "size");
  const isCache = scratch.at("kind").oneOf(["cache", "sram"]) === "cache";
  const [base, size] = [scratch.at("base"), scratch.at("size")];
  const range = {
    start: base.integer(0, 0xffffffff),
    length: size.size(isCache ? MTRR_GRAIN : 4, LARGEST),
  };
  if (isCache) checkCacheRange(base, size, range);
  for (const part of [base, size]) if (Number(part.value) % 4 !== 0) part.fail("must be a multiple of 4");

  const flashBytes = Math.min(flash.maxSize ?? flash.size, FLASH_AREA.length);
  const taken: typeof FIXED_RANGES = [
    ...FIXED_RANGES,
    ["the flash", { start: FLASH_END - flashBytes, length: flashBytes }],
  ];
  if (console.base !== undefined) taken.push(["the console", new Uart(console).range]);
  if (ecam) taken.push(["the ECAM window", { start: ecam.base, length: (ecam.buses ?? 256) * MiB }]);
  for (const [name, other] of taken) {
    if (overlaps(range, other)) scratch.fail(`overlaps ${name}, at ${formatRange(other)}`, "move its base");
  }
}

/** One variable MTRR must be able to describe it. */
function checkCacheRange(base: Part, size: Part, { start, length }: Range): void {
  if (!Number.isInteger(Math.log2(length))) size.fail(`must be a power of two, not ${exactSize(length)}`);
  if (start % length !== 0) base.fail(`must be a multiple of the size, ${exactSize(length)}`);
  if (start < ABOVE_ALL_DRAM) {
    base.fail(
      "must be 0xc0000000 or more, since filling the cache reads the range, and that must not reach DRAM",
      "use an address that nothing decodes, such as 0xfefc0000",
    );
  }
}
