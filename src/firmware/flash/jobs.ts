/** From steps, which say what becomes of the cells, to the jobs that a chip of this kind needs for that. */
import { FLASH_END } from "../../hardware/bus/address-map.js";
import { KiB } from "../../support/numbers.js";
import { applyStep, extentOf, type FlashStep } from "../image/flash-steps.js";
import { bytesOf, overlap } from "../image/layout.js";
import { jobFor, pageJob, type WriteJob } from "./command-sets.js";
import { blocksOf, type Part, sizeOf } from "./parts.js";

const CHUNK = 4 * KiB;
const RESET_VECTOR_FROM_END = 16;

/** `current` is what the chip holds before the steps. Erases must be of whole blocks. */
export function jobsOf(chip: Part, current: Uint8Array, steps: readonly FlashStep[]): WriteJob[] {
  const base = FLASH_END - sizeOf(chip);
  const { pageSize } = chip;
  if (pageSize) {
    return rewrittenPages(current, steps, pageSize).map(({ offset, pages }) =>
      pageJob(base, offset, Buffer.concat(pages), pageSize),
    );
  }
  const blocks = blocksOf(chip);
  const pieces = steps.flatMap((step): FlashStep[] => {
    if (step.kind === "erase")
      return blocks.filter((block) => overlap(block, step)).map((block) => ({ kind: "erase", ...block }));
    return Array.from({ length: Math.ceil(step.bytes.length / CHUNK) }, (_, index) => ({
      kind: "program",
      offset: step.offset + index * CHUNK,
      bytes: step.bytes.subarray(index * CHUNK, (index + 1) * CHUNK),
    }));
  });
  return pieces.map((piece) => ({
    ...jobFor(chip.commandSet, base, aimed(piece, sizeOf(chip))),
    writeBuffer: piece.kind === "program" ? chip.writeBuffer : undefined,
  }));
}

/** An erase is judged by the byte that it is sent to. The reset vector is never FF, so it shows up one that is ignored. */
function aimed(step: FlashStep, chipSize: number): FlashStep {
  if (step.kind !== "erase" || step.offset + step.size < chipSize) return step;
  return { kind: "erase", offset: chipSize - RESET_VECTOR_FROM_END, size: RESET_VECTOR_FROM_END };
}

/** Runs of whole pages, in the order of the steps. A page that is erased and then programmed is written once. */
function rewrittenPages(
  current: Uint8Array,
  steps: readonly FlashStep[],
  size: number,
): { offset: number; pages: Buffer[] }[] {
  const [held, wanted] = [Buffer.from(current), Buffer.from(current)];
  const runs: { offset: number; pages: Buffer[] }[] = [];
  for (const step of steps) {
    applyStep(wanted, step);
    const extent = extentOf(step);
    for (
      let offset = extent.offset - (extent.offset % size);
      offset < extent.offset + extent.size;
      offset += size
    ) {
      const page = Buffer.from(bytesOf(wanted, { offset, size }));
      if (page.equals(bytesOf(held, { offset, size }))) continue;
      held.set(page, offset);
      const run = runs.at(-1);
      const end = run && run.offset + run.pages.length * size;
      if (run && end === offset + size) run.pages.splice(-1, 1, page);
      else if (run && end === offset && run.pages.length * size < CHUNK) run.pages.push(page);
      else runs.push({ offset, pages: [page] });
    }
  }
  return runs;
}
