import { UsageError } from "../hardware/errors.js";
import { formatSize } from "../hardware/numbers.js";
import type { FlashStep } from "./flash-steps.js";
import { bytesOf, type Region, type RegionName, type Rom } from "./layout.js";
import { readSlot } from "./slot.js";

/** Kernels go first, since the ROM checks them, and the boot block, which nothing can stand in for, last. */
const ORDER: readonly RegionName[] = ["normal", "recovery", "script", "params", "boot"];

export interface RegionUpdate {
  region: Region;
  steps: FlashStep[];
}

/** The steps for one erase block. Bytes that are already right are left alone. */
function blockSteps(current: Buffer, wanted: Buffer, offset: number): FlashStep[] {
  if (current.equals(wanted)) return [];
  const mustErase = wanted.some((byte, at) => (byte & ~current[at]) !== 0);
  const differs = (byte: number, at: number): boolean => byte !== (mustErase ? 0xff : current[at]);
  const [first, last] = [wanted.findIndex(differs), wanted.findLastIndex(differs)];
  const steps: FlashStep[] = mustErase ? [{ kind: "erase", offset, size: wanted.length }] : [];
  if (first >= 0)
    steps.push({ kind: "program", offset: offset + first, bytes: wanted.subarray(first, last + 1) });
  return steps;
}

function regionSteps(current: Uint8Array, { image, layout }: Rom, region: Region): FlashStep[] {
  const blocks = Array.from({ length: region.size / layout.eraseBlock }, (_, index) => {
    const block = { offset: region.offset + index * layout.eraseBlock, size: layout.eraseBlock };
    return blockSteps(bytesOf(current, block), bytesOf(image, block), block.offset);
  });
  return blocks.flat();
}

/**
 * What turns a flash that holds `current` into `wanted`, for each region that differs, in the order in which
 * to do it. While the boot block stays the same, a good kernel is given up only if there is no other slot or
 * the other is good too. Planning again after an interruption finishes the job.
 */
export function planUpdate(current: Uint8Array, wanted: Rom): RegionUpdate[] {
  if (current.length !== wanted.image.length) {
    throw new UsageError(
      `the image is for a flash of ${formatSize(wanted.image.length)}, and this one has ${formatSize(current.length)}`,
      "build the image for this board",
    );
  }
  const isUnusable = (region: Region): boolean =>
    region.name === "recovery" && readSlot(bytesOf(current, region)).state !== "ok";
  const rank = (region: Region): number => (isUnusable(region) ? -1 : ORDER.indexOf(region.name));
  return wanted.regions
    .toSorted((a, b) => rank(a) - rank(b))
    .map((region) => ({ region, steps: regionSteps(current, wanted, region) }))
    .filter(({ steps }) => steps.length > 0);
}
