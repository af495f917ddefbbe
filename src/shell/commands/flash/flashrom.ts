import { type FlashromJob, flashromAdvice, hasSpiFlash } from "../../../engine/flash/spi.js";
import { namedBoard } from "../../../engine/session/open-target.js";
import { checkBoard, checkSize, type FlashImage } from "../../../firmware/flash/image.js";
import type { BoardDescription } from "../../../hardware/board/board.js";
import { UsageError } from "../../../support/errors.js";
import type { Call } from "../../syntax/command.js";

/** Throws the flashrom command if the board has an SPI flash. That needs no target, so none is opened. */
export async function leaveToFlashrom(call: Call, job: FlashromJob, image?: FlashImage): Promise<void> {
  const board = await boardOf(call, image);
  if (!board || !hasSpiFlash(board)) return;
  if (image) {
    checkBoard(image, board.name);
    checkSize(image, board.flash.size);
  }
  const erasesAll = call.flag("boot-block") && call.args.length === 0;
  if (call.flag("keep-boot-block") || (job.kind === "erase" && !erasesAll)) {
    throw new UsageError(
      `lbsh uses flashrom for the SPI flash of ${board.name}, and flashrom does not know the regions of a ROM`,
      "write a whole image with flash write, or erase all with flash erase --boot-block",
    );
  }
  throw flashromAdvice(board, job, { programmer: call.option("programmer"), backup: call.option("backup") });
}

async function boardOf(call: Call, image: FlashImage | undefined): Promise<BoardDescription | undefined> {
  if (call.atPrompt) return (await call.session()).board;
  return (
    (await namedBoard({ target: call.option("target"), board: call.option("board") })) ?? image?.rom?.board
  );
}
