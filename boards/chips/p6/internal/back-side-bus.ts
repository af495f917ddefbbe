/** Commands to the L2 of a Slot 1 cartridge, through the BBL_CR registers (Intel SDM, vol. 4, "MSRs in the P6 family"). */
import { msr, tryPoll } from "lbsh";

const DATA = 0x88;
const ADDRESS = 0x116;
export const CHECK_BITS = 0x118;
export const COMMAND = 0x119;
const TRIGGER = 0x11a;
const BUSY = 0x11b;

const READ_REGISTER = 0x02;
const WRITE_REGISTER = 0x03;
const READ_LINE = 0x0e;
/** Writes a line's tag and data, and leaves it invalid. Bits 9:8 choose the way. */
export const WRITE_LINE = 0x1c;
const COMMAND_AND_WAY = 0x31f;

const REGISTER_SHIFT = 5;
const VALUE_SHIFT = 21;
const LATER_TAG_CHIP = 0x20;

/** The bits of BBL_CR_CTL that every command must keep. */
export function keptBits(): number {
  return msr.read(COMMAND).lo & ~COMMAND_AND_WAY;
}

/** Gives `false` where the L2 stays busy. A loop passes `kept`, which saves it a round trip for each command. */
export function send(command: number, address: number, kept = keptBits()): boolean {
  msr.write(ADDRESS, address, 0);
  msr.write(COMMAND, kept | command, 0);
  msr.write(TRIGGER, 0, 0);
  return tryPoll(() => (msr.read(BUSY).lo & 1) === 0, 100);
}

export function setData(pattern: number): void {
  for (let index = DATA; index < DATA + 4; index++) msr.write(index, pattern, pattern);
}

export function readRegister(register: number): number {
  send(READ_REGISTER, register << REGISTER_SHIFT);
  return msr.read(ADDRESS).lo >>> VALUE_SHIFT;
}

/** The later kind of tag chip knows the cache's size, and has parity. */
export function hasLaterTagChip(): boolean {
  return (readRegister(0) & LATER_TAG_CHIP) !== 0;
}

/** Each of the cartridge's chips has a copy of the register. */
export function writeRegister(register: number, value: number): void {
  const chips = hasLaterTagChip() ? readRegister(2) & 7 : (readRegister(2) & 3) + 1;
  for (let chip = 0; chip < chips; chip++) {
    const select = ((chip & 3) << 11) | ((chip & 1) << 17);
    send(WRITE_REGISTER, ((value & 0xff) << VALUE_SHIFT) | select | (register << REGISTER_SHIFT));
  }
}

/** Writes a pattern to the line at an address, and tells whether line 0 then has it. */
export function reachesFirstLine(address: number, pattern: number): boolean {
  setData(pattern);
  if (!send(WRITE_LINE, address)) return false;
  setData(0);
  if (!send(READ_LINE, 0)) return false;
  for (let index = DATA; index < DATA + 4; index++) {
    const { lo, hi } = msr.read(index);
    if (lo !== pattern || hi !== pattern) return false;
  }
  return true;
}
