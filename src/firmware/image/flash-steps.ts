import type { Extent } from "./layout.js";

/** One operation on a flash chip. Offsets count from its start. An erase is of one block. */
export type FlashStep =
  { kind: "erase"; offset: number; size: number } | { kind: "program"; offset: number; bytes: Uint8Array };

export function extentOf(step: FlashStep): Extent {
  return { offset: step.offset, size: step.kind === "erase" ? step.size : step.bytes.length };
}

/** Programming can only clear bits. */
export function applyStep(cells: Uint8Array, step: FlashStep): void {
  if (step.kind === "erase") cells.fill(0xff, step.offset, step.offset + step.size);
  else for (let at = 0; at < step.bytes.length; at++) cells[step.offset + at] &= step.bytes[at];
}

/** What a chip that holds `image` holds after the steps. */
export function applySteps(image: Uint8Array, steps: readonly FlashStep[]): Buffer {
  const result = Buffer.from(image);
  for (const step of steps) applyStep(result, step);
  return result;
}
