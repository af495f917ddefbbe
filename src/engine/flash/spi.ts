/** lbsh drives no SPI controller. For such a chip it says how flashrom does the job. */
import { existsSync } from "node:fs";
import { type FlashromJob, type FlashromOptions, flashromCommand } from "../../firmware/flash/flashrom.js";
import type { BoardDescription } from "../../hardware/board/board.js";
import { UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";

export type { FlashromJob };

const DEFAULT_PROGRAMMER = "internal";
const WHOLE_CHIP =
  "It saves the chip, and stops if that has an Intel flash descriptor: then give the board a flash.biosRegion.";

export function hasSpiFlash({ flash }: BoardDescription): boolean {
  return flash.commandSet === "spi";
}

export function refuseSpi(board: BoardDescription | undefined): void {
  if (!board || !hasSpiFlash(board)) return;
  throw new UsageError(
    cause(board),
    "the flash commands of the lbsh shell print the flashrom command for each job",
  );
}

/** The error's cure is the command alone. */
export function flashromAdvice(
  board: BoardDescription,
  job: FlashromJob,
  { programmer, backup = `${board.name}-backup.rom` }: Partial<FlashromOptions>,
): UsageError {
  if (job.kind === "read" && existsSync(job.file))
    return new UsageError(
      `${printableLine(job.file)} exists, and flashrom would replace it`,
      "name another file",
    );
  const options = { programmer: programmer ?? DEFAULT_PROGRAMMER, backup: freeName(backup) };
  const changes = ["write", "erase", "params"].includes(job.kind);
  const notes = [
    `${cause(board)}, so nothing has been done. Run the command below.`,
    programmer === undefined &&
      "Run it in Linux on the board itself. For an external programmer, add --programmer NAME.",
    changes && (board.flash.biosRegion ? "It saves the BIOS region, then changes only that." : WHOLE_CHIP),
    job.kind === "write" && "The boot block and the parameters are replaced too.",
  ];
  return new UsageError(notes.filter(Boolean).join("\n"), flashromCommand(board.flash, job, options));
}

function cause({ name, flash }: BoardDescription): string {
  return `lbsh leaves the SPI flash of ${name} (${flash.name}) to flashrom`;
}

/** An earlier backup may be the only copy of the vendor's firmware. */
function freeName(wished: string): string {
  let path = wished;
  for (let number = 1; existsSync(path) || existsSync(`${path}.new`); number++) path = `${wished}.${number}`;
  return path;
}
