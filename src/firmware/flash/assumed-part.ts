/** Care for a chip that is only taken for the board's stated part, and whose real blocks may be smaller or larger. */
import { BoardError } from "../../support/errors.js";
import { formatSize, hex } from "../../support/numbers.js";
import { applySteps, type FlashStep } from "../image/flash-steps.js";
import { bytesOf, type Extent, overlap } from "../image/layout.js";
import { firstDifference } from "./contents.js";
import { bootBlockOf, lowestOffset, type Phase, programSteps } from "./phases.js";

/**
 * No erase can be checked while the boot block is rewritten. So the chip first has to pass a trial elsewhere, and
 * the whole boot block is erased before any of it is programmed, which is right for larger blocks too.
 */
export function withTrial(current: Uint8Array, phases: readonly Phase[], blocks: readonly Extent[]): Phase[] {
  const boot = phases.find(({ name }) => name === "boot");
  if (!boot) return [...phases];
  const wanted = applySteps(
    current,
    phases.flatMap(({ steps }) => steps),
  );
  const start = Math.min(bootBlockOf(current).offset, lowestOffset(boot.steps));
  const top = blocks.filter(({ offset, size }) => offset + size > start);
  const steps: FlashStep[] = [
    ...top.toReversed().map((block): FlashStep => ({ kind: "erase", ...block })),
    ...programSteps(wanted.subarray(top[0].offset), top[0].offset),
  ];
  const below = blocks.slice(0, -top.length);
  const spare = below.find((block) => bytesOf(current, block).every((byte) => byte === 0xff)) ?? below[0];
  return [
    ...(spare ? trialIn(spare, current) : []),
    ...phases.filter((each) => each !== boot),
    { ...boot, steps },
  ];
}

/** Two marks side by side show up a chip that writes by pages, and the last one a chip with smaller blocks. */
function trialIn(block: Extent, current: Uint8Array): Phase[] {
  const marks = [0, 1, block.size - 1].map((at): FlashStep => {
    return { kind: "program", offset: block.offset + at, bytes: Buffer.of(0) };
  });
  const contents = programSteps(bytesOf(current, block), block.offset);
  return [
    { name: "trial", steps: marks },
    { name: "trial", steps: [{ kind: "erase", ...block }, ...contents] },
  ];
}

/** Throws unless erasing `block` did just what it would on the stated part. */
export function checkErase(name: string, block: Extent, found: Buffer, expected: Uint8Array): void {
  const offset = firstDifference(found, expected);
  if (offset < 0) return;
  const effect = overlap(block, { offset, size: 1 })
    ? `left ${hex(offset)} as it was, so its blocks are smaller`
    : `also changed ${hex(offset)}, so its blocks are larger`;
  throw new BoardError(
    `the chip is not the ${name}: erasing ${formatSize(block.size)} at ${hex(block.offset)} ${effect}`,
    "the boot block is as it was; describe the chip in the board's definition, and write the image again",
  );
}
