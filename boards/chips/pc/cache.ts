/** Stage routines for the memory type range registers (Intel SDM, vol. 3, chapter 11). */
import { cpuid, msr, tryWbinvd } from "lbsh";
import { holdsScratch, SCRATCH_RANGE } from "./internal/cache-as-ram.js";

const DEFAULT_TYPE = 0x2ff;
const FIRST_BASE = 0x200;
const RANGES = 8;
const FLASH_RANGE = RANGES - 1;

const UNCACHED = 0;
const WRITE_PROTECT = 5;
const WRITE_BACK = 6;
const VALID = 0x800;
const ALL_ON = 0xc00;

/** The upper half of a mask: every address line that the CPU has. A P6 has 36 and does not say. */
function highMask(): number {
  const lines = cpuid(0x80000000).eax >= 0x80000008 ? cpuid(0x80000008).eax & 0xff : 36;
  return (1 << (lines - 32)) - 1;
}

function setRange(index: number, baseAndType: number, size: number, high: number): void {
  msr.write(FIRST_BASE + 2 * index, baseAndType, 0);
  msr.write(FIRST_BASE + 2 * index + 1, -size | VALID, high);
}

function clearRanges(first: number, end: number): void {
  for (let index = first; index < end; index++) msr.write(FIRST_BASE + 2 * index + 1, 0, 0);
}

/** The manual has the cache flushed whenever the MTRRs change, and a CPU reset leaves it full. */
function stopCaching(): void {
  msr.write(DEFAULT_TYPE, UNCACHED, 0);
  tryWbinvd();
}

/** 640 KiB of RAM, then VGA and ROMs. */
function setFixedRanges(): void {
  msr.write(0x250, 0x06060606, 0x06060606);
  msr.write(0x258, 0x06060606, 0x06060606);
  msr.write(0x259, UNCACHED, UNCACHED);
  for (let index = 0x268; index <= 0x26f; index++) msr.write(index, UNCACHED, UNCACHED);
}

/**
 * Caches RAM and the flash, and nothing else. Eight rows never add up to more than seven powers of two.
 * While cache-as-RAM is open, the MTRRs stay on and it keeps its range, so a seventh part of RAM stays uncached.
 */
export function cacheRamAndFlash(ramBytes: number, flashBytes: number): void {
  const ramRanges = holdsScratch() ? SCRATCH_RANGE : FLASH_RANGE;
  // A CPU reset leaves the last kernel's ranges, and half of one of those with half of ours could cache a device.
  if (ramRanges === FLASH_RANGE) stopCaching();
  setFixedRanges();
  const high = highMask();
  let index = 0;
  let base = 0;
  for (let size = 0x80000000; size !== 0 && index < ramRanges; size >>= 1) {
    if ((ramBytes & size) === 0) continue;
    setRange(index++, base | WRITE_BACK, size, high);
    base += size;
  }
  clearRanges(index, ramRanges);
  uncacheFlash();
  setRange(FLASH_RANGE, -flashBytes | WRITE_PROTECT, flashBytes, high);
  msr.write(DEFAULT_TYPE, ALL_ON | UNCACHED, 0);
}

/** For RAM of any size, some of it above 4 GiB: caches all but the space from the end of low RAM to there. */
export function cacheAllButDevices(lowRamBytes: number): void {
  const GRAIN = 0x4000000;
  stopCaching();
  setFixedRanges();
  const high = highMask();
  let index = 0;
  for (let base = (lowRamBytes + GRAIN - 1) & -GRAIN; base !== 0; base += base & -base) {
    setRange(index++, base | UNCACHED, base & -base, high);
  }
  clearRanges(index, RANGES);
  msr.write(DEFAULT_TYPE, ALL_ON | WRITE_BACK, 0);
}

/** A chip that is being programmed answers with its status, which must not come from the cache. */
export function uncacheFlash(): void {
  clearRanges(FLASH_RANGE, RANGES);
}
