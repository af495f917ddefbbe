/** What is at the same address in every PC. */

import { GiB, KiB, MiB } from "../../support/numbers.js";
import type { Range } from "./access.js";

export const PAGE_BYTES: number = 4 * KiB;
export const LOCAL_APIC: Range = { start: 0xfee00000, length: PAGE_BYTES };
export const FLASH_END: number = 4 * GiB;
/** The largest flash chip. Only its top lies in `FLASH_AREA`. */
export const MAX_FLASH_SIZE: number = 32 * MiB;
/** The most of a flash chip that the CPU can read. */
export const FLASH_AREA: Range = { start: FLASH_END - 16 * MiB, length: 16 * MiB };
/** As much of its flash as every chipset shows from reset on. */
export const RESET_AREA: Range = { start: FLASH_END - 64 * KiB, length: 64 * KiB };
/** Where an lbsh ROM has a jump to its monitor, for the routine that has just written it: see rom/entry.S. */
export const RETURN_VECTOR: number = FLASH_END - 8;
/** The top of the flash shows here too, unless shadow RAM lies over it. */
export const LOW_FLASH: Range = { start: 0xe0000, length: 128 * KiB };
/** Video memory and option ROMs lie over this part of RAM, and reading a device can change it. */
export const LEGACY_HOLE: Range = { start: 640 * KiB, length: 384 * KiB };

/** Where nothing says how much RAM there is, memory below this is taken for it. */
export const ASSUMED_RAM_END = 0x80000000;
