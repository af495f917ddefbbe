/** Stage routines for SMBus hosts like the PIIX4's. Another maker's bits go in the setting `smbusBits`. */
import { chip, delay, fail, poll, setting } from "lbsh";
import type { piix4Smbus } from "../piix4/registers.js";
import { NO_ANSWER } from "../sdram/spd.js";

const smbus = chip<typeof piix4Smbus>("smbus");

const BITS = setting("smbusBits", {
  readByte: 0x48,
  readWord: 0x4c,
  done: 0x02,
  noAck: 0x04,
  outcomes: 0x1e,
});

/** Gives the final status. */
function transfer(offset: number, control: number): number {
  smbus.STATUS = BITS.outcomes; // an old error would block the transfer
  smbus.COMMAND = offset & 0xff;
  smbus.CONTROL = control & 0xff;
  // BUSY may still read 0 just after START, so the wait is for an outcome. None comes sooner than this.
  delay(100);
  let status = 0;
  // biome-ignore lint/suspicious/noAssignInExpressions: keeps the poll's last read, which saves another
  poll(() => (status = smbus.STATUS) & BITS.outcomes, 100_000);
  return status & BITS.outcomes;
}

export function selectDevice(device: number): void {
  smbus.ADDRESS = ((device << 1) | 1) & 0xff;
}

/** Two bytes from the selected device, or NO_ANSWER. */
export function readWord(offset: number): number {
  const status = transfer(offset, BITS.readWord);
  // Reading before the status is judged keeps the transfer to one round trip over a serial line.
  const word = smbus.DATA0 | (smbus.DATA1 << 8);
  if (status === BITS.done) return word;
  if (status !== BITS.noAck) fail(0x27, "SMBus collision");
  return NO_ANSWER;
}

export function smbusRead(device: number, offset: number): number {
  selectDevice(device);
  const status = transfer(offset, BITS.readByte);
  const byte = smbus.DATA0;
  return status === BITS.done ? byte : 0x100;
}
