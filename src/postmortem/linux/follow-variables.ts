import { PAGE_BYTES } from "../../hardware/bus/address-map.js";
import { pieces } from "../../hardware/bus/ranges.js";
import { GiB, KiB } from "../../support/numbers.js";
import type { Memory } from "../memory.js";
import { AddressSpace, type ControlRegisters } from "../paging.js";
import { IMAGE_MAP } from "./kernel.js";

const PIECE = 256 * KiB;
const SHORTEST_TEXT = 512;
/** How many words the compiler may have put between the text's address and its length. */
const NEIGHBOURS = [-3, -2, -1, 1, 2, 3];

/**
 * The physical pages that may hold a running 64-bit kernel's VMCOREINFO. Its address and length are neighbours
 * among the kernel's variables, so reading those, from the end of the image, spares a search of all RAM.
 */
export async function* likelyVmcoreinfo(memory: Memory, registers: ControlRegisters): AsyncGenerator<number> {
  const space = new AddressSpace(memory, registers);
  if (space.mode !== "4-level" && space.mode !== "5-level") return;
  const image = (await space.mappings(IMAGE_MAP)).filter(
    ({ virtual, physical, length }) => virtual < IMAGE_MAP + BigInt(GiB) && memory.rangeOf(physical, length),
  );
  const parts = image.flatMap(({ physical, length }) => [...pieces({ start: physical, length }, PIECE)]);
  for (const { start, length } of parts.reverse()) {
    for (const pointer of pagesBesideLengths(await memory.read(start, length))) {
      const { physical } = await space.translate(pointer);
      if (physical !== undefined) yield physical;
    }
  }
}

function* pagesBesideLengths(bytes: Buffer): Generator<bigint> {
  const isLength = (at: number): boolean =>
    at >= 0 &&
    at < bytes.length &&
    bytes.readUInt32LE(at + 4) === 0 &&
    bytes.readUInt32LE(at) >= SHORTEST_TEXT &&
    bytes.readUInt32LE(at) <= PAGE_BYTES;
  for (let at = 0; at < bytes.length; at += 8) {
    const isKernelPage = bytes[at + 7] === 0xff && bytes.readUInt32LE(at) % PAGE_BYTES === 0;
    if (isKernelPage && NEIGHBOURS.some((words) => isLength(at + 8 * words))) yield bytes.readBigUInt64LE(at);
  }
}
