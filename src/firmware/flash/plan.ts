import { isDeepStrictEqual } from "node:util";
import { optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { FlashRefusedError } from "../image/flash-refused.js";
import { applySteps } from "../image/flash-steps.js";
import { bytesOf, hasSpareBank, regionsOf } from "../image/layout.js";
import { readSlot } from "../image/slot.js";
import { type FlashImage, layoutOf } from "./image.js";
import { blocksOf, type Part } from "./parts.js";
import { type Area, areasOf, isWholeBlocks, type Phase, type PhaseName, phasesOver } from "./phases.js";
import { type ParameterPlan, planParameters } from "./plan-parameters.js";

export interface WriteOptions {
  keepsBootBlock?: boolean;
  /** Take the image's parameters even where some were set on the board. */
  takesImageParameters?: boolean;
}

/**
 * The parameters go first, since their spare lies in a kernel's block. The boot block, which nothing can stand in
 * for, goes last.
 */
const ORDER: readonly PhaseName[] = ["params", "normal", "recovery", "body", "script", "boot"];

/** An old boot block finds the new kernels and parameters only if they lie where the old ones did. */
export function canKeepBootBlock(current: Uint8Array, { rom }: FlashImage): boolean {
  const layout = layoutOf(current);
  return !!layout && !!rom && isDeepStrictEqual(regionsOf(layout), rom.regions);
}

/**
 * What turns a flash that holds `current` into the image. While the boot block stays the same, a good kernel is
 * given up only if there is no other slot or the other is good too. Planning again after a cut finishes the job.
 */
export function planWrite(
  current: Uint8Array,
  { bytes, rom }: FlashImage,
  chip: Part,
  { keepsBootBlock = false, takesImageParameters = false }: WriteOptions = {},
): { phases: Phase[]; kept?: ParameterPlan["kept"] } {
  const [areas, blocks] = [areasOf(current, rom?.regions), blocksOf(chip)];
  const parameters: ParameterPlan = rom
    ? planParameters(current, rom, takesImageParameters, chip.pageSize)
    : { first: [], wanted: bytes };
  const banks = !rom ? [] : rom.layout.banks.slice(0, hasSpareBank(rom.layout) ? 1 : 2);
  // One bank cannot stand in for the other where an erase takes both.
  const first = banks.every((bank) => isWholeBlocks(blocks, bank)) ? parameters.first : [];
  const [from, wanted] = [applySteps(current, first), Buffer.from(parameters.wanted)];
  for (const area of keepsBootBlock ? areas : []) {
    if (area.name === "boot" || area.name === "script") wanted.set(bytesOf(current, area), area.offset);
  }
  const recovery = rom?.layout.slots[1];
  const hasRecovery = recovery?.size && readSlot(bytesOf(from, recovery)).state === "ok";
  const rank = (name: PhaseName): number => (name === "recovery" && !hasRecovery ? 0.5 : ORDER.indexOf(name));
  const phases = phasesOver(areas, blocks, from, wanted)
    .sort((a, b) => rank(a.name) - rank(b.name))
    .map((phase) => (phase.name === "params" ? { ...phase, steps: [...first, ...phase.steps] } : phase));
  return { phases: phases.filter(({ steps }) => steps.length > 0), kept: parameters.kept };
}

function areasIn(current: Uint8Array): Area[] {
  const layout = layoutOf(current);
  return areasOf(current, layout && regionsOf(layout));
}

/** Changes the contents, and leaves the layout as it is. */
export function planChange(current: Uint8Array, wanted: Uint8Array, chip: Part): Phase[] {
  return phasesOver(areasIn(current), blocksOf(chip), current, wanted).filter(
    ({ steps }) => steps.length > 0,
  );
}

/** Erases the named regions, or with none named all of them; the boot block only with `withBootBlock`. */
export function planErase(
  current: Uint8Array,
  names: readonly string[],
  chip: Part,
  withBootBlock: boolean,
): Phase[] {
  const areas = areasIn(current);
  const known: string[] = areas.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(`the flash has no region "${unknown}"`, `it has: ${known.join(", ")}`);
  }
  if (names.includes("boot") && !withBootBlock) {
    throw new FlashRefusedError(
      ["bootBlock"],
      "without its boot block the board cannot start",
      `if you mean it, add ${optionName("--boot-block")}`,
    );
  }
  const wanted = Buffer.from(current);
  for (const area of areas) {
    const isErased = names.length > 0 ? names.includes(area.name) : area.name !== "boot" || withBootBlock;
    if (isErased) bytesOf(wanted, area).fill(0xff);
  }
  return planChange(current, wanted, chip);
}
