import type { Board } from "../../hardware/board/board.js";
import { optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";
import { printableLine } from "../../support/text.js";

/** The board with another chip in its stand-in's socket. Its definition still states the usual one. */
export function fitFlashChip(board: Board, name: string | undefined): Board {
  if (name === undefined) return board;
  const { qemu } = board;
  const [model, names] = [qemu?.model, qemu?.flashChips ?? []];
  if (!qemu || !model || names.length === 0) {
    throw new UsageError(
      `qemu:${board.name} cannot take another flash chip`,
      `leave ${optionName("--flash-chip")} out`,
    );
  }
  const flashChip = names.find((each) => each.toLowerCase() === name.toLowerCase());
  if (!flashChip) {
    throw new UsageError(`${board.name} has no model of a "${printableLine(name)}"`, suggest(name, names));
  }
  return { ...board, qemu: { ...qemu, model: (context) => model({ ...context, flashChip }) } };
}
