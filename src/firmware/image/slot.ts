/** A kernel and its initrd as they lie in flash: `struct slot` in rom/layout.h. */
import { crc32 } from "node:zlib";
import { gzip } from "../toolchain/gzip.js";
import type { KernelImage } from "./kernel-image.js";
import { roundUp } from "./layout.js";

const MAGIC = "LBKN";
const HEADER_SIZE = 256;
const FLAGS = { gzip: 1, needsLongMode: 2, entersLongMode: 4 };
const WORDS = [
  "headerCrc",
  "flags",
  "loadAddress",
  "entry",
  "memoryEnd",
  "packedSize",
  "size",
  "crc",
  "initrdSize",
  "initrdCrc",
  "packedCrc",
] as const;
const VERSION_AT = 48;
const SETUP_HEADER_AT = 96;

type Header = Record<(typeof WORDS)[number], number>;

/** Tells a ROM with no kernel from one whose flash cannot be read. */
export const EMPTY_SLOT: Uint8Array = Buffer.from("LBNO");

export type SlotContents =
  | { state: "empty" }
  | { state: "damaged"; damage: string }
  | ({ state: "ok"; version: string; bits: 32 | 64; gzip: boolean; used: number } & Header);

function initrdOffset({ packedSize }: Pick<Header, "packedSize">): number {
  return HEADER_SIZE + roundUp(packedSize, 4);
}

function seal(slot: Buffer, header: Header): void {
  let at = slot.write(MAGIC);
  for (const name of WORDS) at = slot.writeUInt32LE(header[name], at);
  slot.writeUInt32LE(crc32(slot.subarray(8, HEADER_SIZE)), MAGIC.length);
}

export function initrdOf(slot: Buffer, header: Header): Buffer {
  return slot.subarray(initrdOffset(header), initrdOffset(header) + header.initrdSize);
}

/** The same kernel with another initrd. */
export function withInitrd(slot: Buffer, header: Header, initrd: Uint8Array): Buffer {
  const changed = Buffer.concat([slot.subarray(0, initrdOffset(header)), initrd]);
  seal(changed, { ...header, initrdSize: initrd.length, initrdCrc: crc32(initrd) });
  return changed;
}

export async function encodeSlot(
  kernel: KernelImage,
  initrd: Uint8Array = new Uint8Array(),
  compress = true,
): Promise<Buffer> {
  const packed = compress && !kernel.unpacksItself ? await gzip(kernel.bytes) : kernel.bytes;
  const header: Header = {
    headerCrc: 0,
    flags:
      (packed === kernel.bytes ? 0 : FLAGS.gzip) |
      (kernel.bits === 64 ? FLAGS.needsLongMode : 0) |
      (kernel.bits === 64 && !kernel.unpacksItself ? FLAGS.entersLongMode : 0),
    loadAddress: kernel.loadAddress,
    entry: kernel.entry,
    memoryEnd: kernel.memoryEnd,
    packedSize: packed.length,
    size: kernel.bytes.length,
    crc: crc32(kernel.bytes),
    initrdSize: initrd.length,
    initrdCrc: crc32(initrd),
    packedCrc: crc32(packed),
  };
  const slot = Buffer.alloc(initrdOffset(header) + initrd.length);
  slot.write(kernel.version, VERSION_AT, SETUP_HEADER_AT - VERSION_AT - 1, "latin1");
  slot.set(kernel.setupHeader, SETUP_HEADER_AT);
  seal(slot, header);
  slot.set(packed, HEADER_SIZE);
  slot.set(initrd, initrdOffset(header));
  return slot;
}

/** How much of a slot lbsh has written. Where a kernel is damaged, that may be all of it. */
export function slotLength(slot: Buffer): number {
  const contents = readSlot(slot);
  if (contents.state === "ok") return contents.used;
  if (contents.state === "empty") return EMPTY_SLOT.length;
  return slot.toString("latin1", 0, MAGIC.length) === MAGIC ? slot.length : 0;
}

/** Checks every byte that the loader would use. */
export function readSlot(slot: Buffer): SlotContents {
  const damaged = (damage: string): SlotContents => ({ state: "damaged", damage });
  const magic = slot.subarray(0, MAGIC.length);
  if (magic.equals(EMPTY_SLOT)) return { state: "empty" };
  if (magic.every((byte) => byte === 0xff)) return damaged("its header is erased");
  if (magic.toString("latin1") !== MAGIC || slot.length < HEADER_SIZE) return damaged("it has no header");
  const header = Object.fromEntries(
    WORDS.map((name, index) => [name, slot.readUInt32LE(MAGIC.length + 4 * index)]),
  ) as Header;
  const used = initrdOffset(header) + header.initrdSize;
  const parts = [
    ["header", 8, HEADER_SIZE, header.headerCrc],
    ["kernel", HEADER_SIZE, HEADER_SIZE + header.packedSize, header.packedCrc],
    ["initrd", initrdOffset(header), used, header.initrdCrc],
  ] as const;
  for (const [part, start, end, crc] of parts) {
    if (crc32(slot.subarray(start, end)) !== crc) return damaged(`its ${part} fails its CRC`);
  }
  return {
    state: "ok",
    version: slot.toString("latin1", VERSION_AT, SETUP_HEADER_AT).split("\0")[0],
    bits: header.flags & FLAGS.needsLongMode ? 64 : 32,
    gzip: (header.flags & FLAGS.gzip) !== 0,
    used,
    ...header,
  };
}
