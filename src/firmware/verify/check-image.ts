import { PAGE_BYTES } from "../../hardware/bus/address-map.js";
import { formatSize } from "../../support/numbers.js";
import { bytesOf, type Rom, roundUp } from "../image/layout.js";
import { readSlot, type SlotContents } from "../image/slot.js";
import { readParameters } from "../params/log.js";
import type { RomProblem, RomVerdict } from "./verdict.js";

/** As in rom/loader/slots.c. */
const INITRD_LIMIT = 0x38000000;

export type CarriedKernel = Exclude<SlotContents, { state: "empty" }> & { name: "normal" | "recovery" };

export function kernelsOf({ image, layout }: Rom): CarriedKernel[] {
  return layout.slots.flatMap((extent, index) => {
    const slot = extent.size > 0 ? readSlot(bytesOf(image, extent)) : undefined;
    return slot && slot.state !== "empty" ? [{ ...slot, name: index === 0 ? "normal" : "recovery" }] : [];
  });
}

/** Whether the kernel that the parameters choose names a version, as every Linux does. */
export function startsLinux(rom: Rom, kernels: readonly CarriedKernel[]): boolean {
  const chosen = readParameters(rom).parameters.kernel;
  const kernel = kernels.find(({ name }) => name === chosen) ?? kernels[0];
  return kernel.state !== "ok" || kernel.version !== "";
}

/** Checks the CRCs that `readRom` leaves to its caller. A ROM can boot in spite of those that only warn. */
export function checkImage(rom: Rom, { failures, warnings }: RomVerdict, strict = false): void {
  const problem = (message: string, cure?: string): RomProblem => ({ kind: "checksum", message, cure });
  for (const kernel of kernelsOf(rom)) {
    if (kernel.state === "damaged")
      failures.push(problem(`the ${kernel.name} kernel is damaged: ${kernel.damage}`, "build the ROM again"));
  }
  const lesser = strict ? failures : warnings;
  if (!rom.bootIsIntact)
    lesser.push(problem("the boot block fails its checksum: the image was changed after it was built"));
  if (!readParameters(rom).isStored)
    lesser.push(problem("no parameter record has a good checksum, so the board's defaults apply"));
}

/** The loader tries one kernel only, if that starts. This applies its rule to both. */
export function tooLargeKernels(kernels: readonly CarriedKernel[], lowMemory: number): RomProblem[] {
  return kernels.flatMap((kernel) => {
    if (kernel.state !== "ok") return [];
    const needed = roundUp(kernel.memoryEnd, PAGE_BYTES) + roundUp(kernel.initrdSize, PAGE_BYTES);
    const room = Math.min(lowMemory, INITRD_LIMIT);
    const message = `the ${kernel.name} kernel needs ${formatSize(needed)} of RAM, and the loader has ${formatSize(room)}`;
    return needed > room ? [{ kind: "handover", message, cure: "use more memory, or a smaller kernel" }] : [];
  });
}
