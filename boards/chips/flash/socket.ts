/**
 * The chips of 256 KiB that are found in a 32-pin socket, for `--flash-chip`. IDs, blocks and the waits for ID mode
 * are as flashrom has them. Program and erase times are assumptions, as is the SST 29EE020's limit on a
 * pause in a page's load.
 */
import { KiB, type ModelContext } from "lbsh";
import type { Device } from "../model/device.js";
import { JedecFlashModel, type JedecFlashOptions, sst39 } from "./jedec-model.js";
import { PageFlashModel, type PageFlashOptions } from "./page-model.js";

const SIZE = 256 * KiB;

function lock(startKiB: number, lengthKiB: number, statusAt = startKiB * KiB + 2) {
  return { start: startKiB * KiB, length: lengthKiB * KiB, statusAt };
}

function blocks(...sizesKiB: number[]): JedecFlashOptions["blocks"] {
  return sizesKiB.map((size) => [1, size * KiB]);
}

const PAGED = { programMicroseconds: 10_000, eraseMicroseconds: 50_000 };
const BOTH_ENDS = [lock(0, 8), lock(248, 8, SIZE - 14)];

export const SOCKET_CHIPS: Readonly<Record<string, JedecFlashOptions | PageFlashOptions>> = {
  SST39SF020A: { ...sst39(SIZE), idMicroseconds: 1 },
  V29C51002T: {
    id: [0x40, 0x02],
    blocks: [[512, 512]],
    programMicroseconds: 20,
    eraseMicroseconds: 10_000,
    locks: [lock(240, 16)],
  },
  M29F002T: {
    id: [0x20, 0xb0],
    blocks: blocks(64, 64, 64, 32, 8, 8, 16),
    programMicroseconds: 11,
    eraseMicroseconds: 1_000_000,
    commandLines: 0xfff,
    locks: [
      lock(0, 64),
      lock(64, 64),
      lock(128, 64),
      lock(192, 32),
      lock(224, 8),
      lock(232, 8),
      lock(240, 16),
    ],
  },
  W49F002U: {
    id: [0xda, 0x0b],
    blocks: blocks(128, 96, 8, 8, 16),
    programMicroseconds: 35,
    eraseMicroseconds: 100_000,
    idMicroseconds: 10,
    locks: [lock(240, 16, 2)],
  },
  W29C020: {
    ...PAGED,
    id: [0xda, 0x45],
    blocks: [[2048, 128]],
    idMicroseconds: 10,
    loadMicroseconds: 200,
    isProtected: true,
    locks: BOTH_ENDS,
  },
  SST29EE020: {
    ...PAGED,
    id: [0xbf, 0x10],
    blocks: [[2048, 128]],
    idMicroseconds: 10,
    loadMicroseconds: 100,
    isProtected: false,
  },
  AT29C020: {
    ...PAGED,
    id: [0x1f, 0xda],
    blocks: [[1024, 256]],
    idMicroseconds: 10_000,
    loadMicroseconds: 150,
    isProtected: false,
    needsWholePage: true,
    locks: BOTH_ENDS,
  },
};

/** The chip that the user has fitted, or else the SST 39 that has the board's size. */
export function socketedFlash(
  context: ModelContext,
  options: JedecFlashOptions | PageFlashOptions = SOCKET_CHIPS[context.flashChip ?? ""] ??
    sst39(context.flash.length),
): Device {
  return "loadMicroseconds" in options
    ? new PageFlashModel(context, options)
    : new JedecFlashModel(context, options);
}
