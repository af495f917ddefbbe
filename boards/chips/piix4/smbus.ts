/** Stage routines for the PIIX4's SMBus host. Later Intel southbridges have the same ports. */
import { chip, delay, fail, poll } from "lbsh";
import { NO_ANSWER } from "../sdram/spd.js";
import type { piix4Smbus } from "./registers.js";

const smbus = chip<typeof piix4Smbus>("smbus");

const START_BYTE_READ = 0x48;
const START_WORD_READ = 0x4c;
const DONE = 0x02;
const NO_ACK = 0x04;
const FINISHED = 0x1e;

/** Gives the final status. */
function transfer(offset: number, control: number): number {
  smbus.STATUS = FINISHED; // an old error would block the transfer
  smbus.COMMAND = offset & 0xff;
  smbus.CONTROL = control & 0xff;
  // BUSY may still read 0 just after START, so the wait is for an outcome. None comes sooner than this.
  delay(100);
  let status = 0;
  // biome-ignore lint/suspicious/noAssignInExpressions: keeps the poll's last read, which saves another
  poll(() => (status = smbus.STATUS) & FINISHED, 100_000);
  return status & FINISHED;
}

export function selectDevice(device: number): void {
  smbus.ADDRESS = ((device << 1) | 1) & 0xff;
}

/** Two bytes from the selected device, or NO_ANSWER. */
export function readWord(offset: number): number {
  const status = transfer(offset, START_WORD_READ);
  // Reading before the status is judged keeps the transfer to one round trip over a serial line.
  const word = smbus.DATA0 | (smbus.DATA1 << 8);
  if (status === DONE) return word;
  if (status !== NO_ACK) fail(0x27, "SMBus collision");
  return NO_ANSWER;
}

export function smbusRead(device: number, offset: number): number {
  selectDevice(device);
  const status = transfer(offset, START_BYTE_READ);
  const byte = smbus.DATA0;
  return status === DONE ? byte : 0x100;
}
