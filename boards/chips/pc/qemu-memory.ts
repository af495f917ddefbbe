/** Stage routines for QEMU's own machines, whose RAM always works and has its size left in the CMOS. */
import { io } from "lbsh";

/** A spare byte. It is 0 when QEMU starts, and survives resets as RAM does. */
const HAS_RUN = 0x6e;

function cmos(index: number): number {
  io.write8(0x70, index | 0x80); // bit 7 keeps NMIs off
  return io.read8(0x71);
}

function cmosWord(index: number): number {
  return cmos(index) | (cmos(index + 1) << 8);
}

export function lowMemory(): number {
  const blocksAbove16MiB = cmosWord(0x34);
  return blocksAbove16MiB !== 0 ? (blocksAbove16MiB + 256) << 16 : (cmosWord(0x30) + 1024) << 10;
}

export function highMemoryMiB(): number {
  return (cmosWord(0x5b) | (cmos(0x5d) << 16)) >> 4;
}

export function isWarmStart(): boolean {
  return cmos(HAS_RUN) !== 0;
}

export function noteStart(): void {
  io.write8(0x70, HAS_RUN | 0x80);
  io.write8(0x71, 1);
}

export function dramIsUp(): boolean {
  return true;
}

export function wouldLoseMemory(): boolean {
  return false;
}

/** QEMU decodes all of its flash, whatever the southbridge is told. */
export function flashWindow(): number {
  return 0x1000000;
}
