/** What a user is told before a change that is allowed, but costs more than it seems to. */
import { isAssumed } from "../../firmware/flash/identify.js";
import { layoutOf } from "../../firmware/flash/image.js";
import type { Phase } from "../../firmware/flash/phases.js";
import { extentOf } from "../../firmware/image/flash-steps.js";
import { bytesOf, type Extent, overlap } from "../../firmware/image/layout.js";
import { slotLength } from "../../firmware/image/slot.js";
import { newestRecord } from "../../firmware/params/log.js";
import type { Board } from "../../hardware/board/board.js";
import { hex } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { Reporter } from "../session/task.js";
import type { OpenChip } from "./open.js";

/** As in "the W49F002U has normal, params and boot in one erase block". */
export function sharingText({ chip }: OpenChip, { name, takesIn = [] }: Phase): string {
  return `the ${printableLine(chip.name)} has ${takesIn.join(", ")} and ${name} in one erase block`;
}

/** Names the erases that take in more than the region that they are for, or may. */
export function warnOfErases({ warn }: Reporter, flash: OpenChip, phases: readonly Phase[]): void {
  if (isAssumed(flash.chip) && phases.some(({ steps }) => steps.some(({ kind }) => kind === "erase"))) {
    warn(
      "the chip's blocks are assumed: if they are larger, an erase clears more, perhaps the boot block",
      "keep the power on: lbsh checks each erase, and puts the boot block back at once",
    );
  }
  for (const phase of phases.filter(({ takesIn }) => takesIn?.length)) {
    warn(
      `${sharingText(flash, phase)}, so a loss of power while that is rewritten damages each of them`,
      phase.name === "boot"
        ? "only an external programmer could then repair the board"
        : "the board would then wait in its monitor; write the image again from there",
    );
  }
}

/** The flash with all that an lbsh ROM accounts for taken as erased. */
function withoutOwnData(board: Board, current: Buffer): Buffer {
  const layout = layoutOf(current);
  if (!layout) return current;
  const own: Extent[] = [layout.notes, { offset: layout.size - layout.bootSize, size: layout.bootSize }];
  if (newestRecord({ image: current, layout, board })) own.push(...layout.banks);
  for (const slot of layout.slots) own.push({ ...slot, size: slotLength(bytesOf(current, slot)) });
  const rest = Buffer.from(current);
  for (const extent of own) bytesOf(rest, extent).fill(0xff);
  return rest;
}

export function warnOfRecoveryBlocks(
  { warn }: Reporter,
  board: Board,
  current: Buffer,
  phases: readonly Phase[],
): void {
  if (!board.recoveryBlocks || current.length !== board.flash.size) return;
  const foreign = withoutOwnData(board, current);
  const changed = phases.flatMap(({ steps }) => steps.map(extentOf));
  const lost = board.recoveryBlocks
    .map(({ start, length }) => ({ offset: start, size: length }))
    .filter((blocks) => changed.some((extent) => overlap(extent, blocks)))
    .filter((blocks) => bytesOf(foreign, blocks).some((byte) => byte !== 0xff));
  if (lost.length === 0) return;
  const ranges = lost.map(({ offset, size }) => `${hex(offset)}-${hex(offset + size - 1)}`).join(", ");
  warn(
    `this overwrites the vendor's recovery blocks at ${ranges}, after which the vendor's way to recover ${board.name} may not work`,
    "keep the backup, and have an external programmer that can write it",
  );
}
