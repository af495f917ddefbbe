/** What becomes of a board's parameters when a whole image is written. */
import { isDeepStrictEqual } from "node:util";
import { applySteps, type FlashStep } from "../image/flash-steps.js";
import { bytesOf, hasSpareBank, type Rom } from "../image/layout.js";
import {
  newestRecord,
  type ParameterFlash,
  planParameterChange,
  planRecordIn,
  readParameters,
} from "../params/log.js";
import { type BootParameters, FIRST_SEQUENCE } from "../params/record.js";
import { layoutOf } from "./image.js";

export interface ParameterPlan {
  /** Steps that put the parameters out of reach of the rest of the update. */
  first: FlashStep[];
  /** What the flash is to hold in the end. */
  wanted: Uint8Array;
  /** The board's own parameters, where they stay in place of the image's. */
  kept?: BootParameters;
}

export function planParameters(
  current: Uint8Array,
  rom: Rom,
  takesImageParameters: boolean,
  pageSize?: number,
): ParameterPlan {
  const layout = layoutOf(current);
  const flash = layout && { image: current, layout, board: rom.board, pageSize };
  const newest = flash && newestRecord(flash);
  if (!flash || !newest) return { first: [], wanted: rom.image };

  const { parameters, sequence, bank } = newest;
  const [log, second] = flash.layout.banks;
  const staysInPlace = isDeepStrictEqual(log, rom.layout.banks[0]);
  const wereSet = sequence > FIRST_SEQUENCE && !isDeepStrictEqual(parameters, readParameters(rom).parameters);
  if (takesImageParameters || !wereSet) {
    const isSame = bytesOf(current, log).equals(bytesOf(rom.image, log));
    return { first: staysInPlace && !isSame ? bridge(flash, rom) : [], wanted: rom.image };
  }
  if (!staysInPlace) {
    return {
      first: [],
      wanted: applySteps(rom.image, planParameterChange(rom, parameters)),
      kept: parameters,
    };
  }
  // The spare goes with the kernel's block, so a set that only the spare holds has to reach the log first.
  const hasSpare = hasSpareBank(flash.layout);
  const first = hasSpare && bank === second ? planRecordIn(flash, log, parameters, sequence + 1) : [];
  const [settled, wanted] = [applySteps(current, first), Buffer.from(rom.image)];
  for (const each of hasSpare ? [log] : [log, second]) wanted.set(bytesOf(settled, each), each.offset);
  if (hasSpareBank(rom.layout)) bytesOf(wanted, rom.layout.banks[1]).fill(0xff);
  return { first, wanted, kept: parameters };
}

/** Makes the image's parameters count from the second bank, while the first is rewritten. */
function bridge(flash: ParameterFlash, rom: Rom): FlashStep[] {
  const [log, second] = flash.layout.banks;
  const { parameters } = readParameters(rom);
  const [newest, theirs] = [newestRecord(flash), newestRecord(rom)?.sequence ?? 0];
  const sequence = Math.max(newest?.sequence ?? 0, theirs);
  if (newest?.bank !== second) return planRecordIn(flash, second, parameters, sequence + 2);
  if (sequence > theirs && isDeepStrictEqual(newest.parameters, parameters)) return [];
  return [
    ...planRecordIn(flash, log, parameters, sequence + 1),
    ...planRecordIn(flash, second, parameters, sequence + 2),
  ];
}
