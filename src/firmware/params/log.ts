/** Parameters are a log of whole records in two banks. The valid record with the highest number counts. */
import { optionName } from "../../support/caller.js";
import { FlashRefusedError } from "../image/flash-refused.js";
import type { FlashStep } from "../image/flash-steps.js";
import { bytesOf, type Extent, hasSpareBank, type Layout, type Rom, roundUp } from "../image/layout.js";
import {
  type BootParameters,
  decodeRecord,
  defaultParameters,
  encodeRecord,
  type ParameterRecord,
  RECORD_ALIGNMENT,
} from "./record.js";

/** Of the image, only the bytes of the two banks are looked at. */
export interface ParameterFlash extends Pick<Rom, "image" | "layout" | "board"> {
  /** Of a chip that rewrites a whole page to change a byte. No record is added to a page that holds another. */
  pageSize?: number;
}

function lastRecord(bank: Buffer): ParameterRecord | undefined {
  for (let at = bank.length - RECORD_ALIGNMENT; at >= 0; at -= RECORD_ALIGNMENT) {
    const record = decodeRecord(bank.subarray(at));
    if (record) return record;
  }
  return undefined;
}

/** Chooses as rom/params.S does. */
export function newestRecord({
  image,
  layout,
}: ParameterFlash): (ParameterRecord & { bank: Extent }) | undefined {
  let newest: ReturnType<typeof newestRecord>;
  for (const bank of layout.banks) {
    const record = lastRecord(bytesOf(image, bank));
    if (record && record.sequence > (newest?.sequence ?? 0)) newest = { ...record, bank };
  }
  return newest;
}

/** What the ROM would use. `isStored` is false where no record is valid, so that the board's defaults apply. */
export function readParameters(flash: ParameterFlash): { parameters: BootParameters; isStored: boolean } {
  const newest = newestRecord(flash);
  return { parameters: newest?.parameters ?? defaultParameters(flash.board), isStored: newest !== undefined };
}

function appendSteps(
  { image, pageSize }: ParameterFlash,
  bank: Extent,
  bytes: Buffer,
): FlashStep[] | undefined {
  const step = pageSize ?? RECORD_ALIGNMENT;
  const used = roundUp(bytesOf(image, bank).findLastIndex((byte) => byte !== 0xff) + 1, step);
  return used + bytes.length <= bank.size
    ? [{ kind: "program", offset: bank.offset + used, bytes }]
    : undefined;
}

function restartSteps({ eraseBlock }: Layout, bank: Extent, bytes: Buffer): FlashStep[] {
  const erases = Array.from({ length: bank.size / eraseBlock }, (_, block): FlashStep => {
    return { kind: "erase", offset: bank.offset + block * eraseBlock, size: eraseBlock };
  });
  return [...erases, { kind: "program", offset: bank.offset, bytes }];
}

/** Puts a record in a bank that does not hold the newest. A spare that is full takes none. */
export function planRecordIn(
  flash: ParameterFlash,
  bank: Extent,
  parameters: BootParameters,
  sequence: number,
): FlashStep[] {
  const { layout } = flash;
  const bytes = encodeRecord(parameters, sequence);
  const isSpare = hasSpareBank(layout) && bank === layout.banks[1];
  return appendSteps(flash, bank, bytes) ?? (isSpare ? [] : restartSteps(layout, bank, bytes));
}

/**
 * The steps that store `parameters`. Wherever they are cut short, the ROM finds the old set or the new one.
 * `force` allows the one case in which that cannot be had, when the only erase block and the spare are full.
 */
export function planParameterChange(
  flash: ParameterFlash,
  parameters: BootParameters,
  force = false,
): FlashStep[] {
  const { layout } = flash;
  const newest = newestRecord(flash);
  if (newest && encodeRecord(newest.parameters, 0).equals(encodeRecord(parameters, 0))) return [];
  const bytes = encodeRecord(parameters, (newest?.sequence ?? 0) + 1);

  const appendTo = (bank: Extent): FlashStep[] | undefined => appendSteps(flash, bank, bytes);
  const restart = (bank: Extent): FlashStep[] => restartSteps(layout, bank, bytes);

  const [first, second] = layout.banks;
  if (!newest) return restart(first);
  if (!hasSpareBank(layout)) return appendTo(newest.bank) ?? restart(newest.bank === first ? second : first);

  // The spare shares its block with the kernel, so it is never erased. It holds the new set while the log is.
  if (newest.bank === second) return restart(first);
  const appended = appendTo(first);
  if (appended) return appended;
  const saved = appendTo(second);
  if (saved || force) return [...(saved ?? []), ...restart(first)];
  throw new FlashRefusedError(
    ["force"],
    "the parameter log and its spare are both full, so this change would not survive a loss of power",
    `write a freshly built image, which empties both, or add ${optionName("--force")}`,
  );
}

/** Where the parameters are kept. */
export interface ParameterStore extends ParameterFlash {
  /** Carries out the steps in their order. */
  apply(steps: readonly FlashStep[]): Promise<void>;
}
