/** Shares the work on a chip's blocks out among the regions of a ROM, whose edges need not be those of blocks. */
import { RESET_AREA } from "../../hardware/bus/address-map.js";
import type { FlashStep } from "../image/flash-steps.js";
import { bytesOf, type Extent, overlap, type Region, type RegionName } from "../image/layout.js";
import { layoutOf } from "./image.js";

/** `body` is all that lies below the boot block of other people's firmware. `trial` tests an assumed part. */
export type PhaseName = RegionName | "body" | "trial";

/** Steps that are verified before the next phase begins. */
export interface Phase {
  name: PhaseName;
  steps: readonly FlashStep[];
  /** The other regions that its erases take in, and that it writes again. */
  takesIn?: readonly PhaseName[];
}

export interface Area extends Extent {
  name: PhaseName;
}

/** A run of bytes that need no programming is not sent if it is as long as this. */
const WORTH_SKIPPING = 256;

/** What the CPU starts from, and a monitor runs from, in a flash that holds `current`. */
export function bootBlockOf(current: Uint8Array, leastSize = 0): Extent {
  const size = Math.max(RESET_AREA.length, layoutOf(current)?.bootSize ?? 0, leastSize);
  return { offset: current.length - size, size };
}

export function lowestOffset(steps: readonly FlashStep[]): number {
  return steps.reduce((lowest, { offset }) => Math.min(lowest, offset), Infinity);
}

/** From the bottom. All that holds the old boot block or the new one counts as `boot`. */
export function areasOf(current: Uint8Array, regions: readonly Region[] | undefined): Area[] {
  const boot = bootBlockOf(current, regions?.at(-1)?.size);
  const below = regions?.slice(0, -1) ?? [{ name: "body" as const, offset: 0, size: current.length }];
  return [
    ...below.map((area) => ({ ...area, size: Math.max(0, Math.min(area.size, boot.offset - area.offset)) })),
    { name: "boot", ...boot },
  ];
}

/** Programs the bytes that are not FF. */
export function programSteps(bytes: Uint8Array, offset: number): FlashStep[] {
  const runs: [first: number, last: number][] = [];
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === 0xff) continue;
    const run = runs.at(-1);
    if (run && at - run[1] <= WORTH_SKIPPING) run[1] = at;
    else runs.push([at, at]);
  }
  return runs.map(([first, last]) => {
    return { kind: "program", offset: offset + first, bytes: bytes.subarray(first, last + 1) };
  });
}

/**
 * A phase for each area, some with no steps. A block that must be erased goes whole to the highest area in it, so
 * that only the `boot` phase ever erases a part of the boot block. The top block goes first: that is the one which a
 * pin or a lock protects, and its refusal must come while the boot block is still whole.
 */
export function phasesOver(
  areas: readonly Area[],
  blocks: readonly Extent[],
  current: Uint8Array,
  wanted: Uint8Array,
): Phase[] {
  const work = areas.map((area) => ({ area, steps: [] as FlashStep[], takesIn: new Set<PhaseName>() }));
  for (const block of [...blocks.slice(-1), ...blocks.slice(0, -1)]) {
    const [from, to] = [bytesOf(current, block), bytesOf(wanted, block)];
    if (from.equals(to)) continue;
    const sharers = work.filter(({ area }) => overlap(area, block));
    const owner = sharers.at(-1);
    if (owner && to.some((byte, at) => (byte & ~from[at]) !== 0)) {
      owner.steps.push({ kind: "erase", ...block }, ...programSteps(to, block.offset));
      for (const { area } of sharers.slice(0, -1)) owner.takesIn.add(area.name);
      continue;
    }
    const changes = to.map((byte, at) => (byte === from[at] ? 0xff : byte));
    for (const { area, steps } of sharers) {
      const first = Math.max(0, area.offset - block.offset);
      const own = changes.subarray(first, area.offset + area.size - block.offset);
      steps.push(...programSteps(own, block.offset + first));
    }
  }
  return work.map(({ area, steps, takesIn }) => ({ name: area.name, steps, takesIn: [...takesIn] }));
}

/** Whether the extent can be erased with nothing else. */
export function isWholeBlocks(blocks: readonly Extent[], extent: Extent): boolean {
  return blocks.every((block) => [0, block.size].includes(overlap(block, extent)));
}
