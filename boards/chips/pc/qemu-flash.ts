import { type FlashPart, KiB, MiB } from "lbsh";

export const QEMU_FLASH: FlashPart = {
  name: "QEMU flash",
  size: 256 * KiB,
  maxSize: 16 * MiB,
  openAtReset: true,
  eraseBlock: 4 * KiB,
  commandSet: "intel",
};
