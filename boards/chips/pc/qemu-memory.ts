/** Stage routines for QEMU's own machines, whose RAM always works and has its size left in the CMOS. */
import { io } from "lbsh";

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
