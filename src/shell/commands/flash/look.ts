import { existsSync, statSync } from "node:fs";
import { identifyFlash, readFlash } from "../../../engine/flash/inspect.js";
import { isEnrolled } from "../../../engine/flash/node-image.js";
import type { FlashChip } from "../../../engine/flash/results.js";
import { UsageError } from "../../../support/errors.js";
import { readInput, writeOutput } from "../../../support/files.js";
import { formatSize } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { leaveToFlashrom } from "./flashrom.js";
import { withFlashTask } from "./with-session.js";

const SET_NAMES = { intel: "Intel", jedec: "JEDEC" };

export function describeChip(chip: FlashChip): string {
  const blocks = chip.blocks.map(({ count, size }) => `${count} x ${formatSize(size)}`).join(", ");
  const source = chip.foundBy === "ID" ? `ID ${chip.id}` : chip.foundBy;
  return `${printableLine(chip.name)}, by ${source}: ${formatSize(chip.size)} in ${chip.pageSize ? "pages" : "blocks"} of ${blocks}, ${SET_NAMES[chip.commandSet]} commands`;
}

export async function id(call: Call): Promise<void> {
  await leaveToFlashrom(call, { kind: "id" });
  const chip = await withFlashTask(call, identifyFlash);
  call.out.report(chip, describeChip(chip));
}

export async function read(call: Call): Promise<void> {
  const [path] = call.args;
  await leaveToFlashrom(call, { kind: "read", file: path });
  const contents = await withFlashTask(call, readFlash);
  // It may be the only copy of the vendor's firmware.
  const held = existsSync(path) && statSync(path).isFile() ? statSync(path).size : 0;
  const isSame = held === contents.length && readInput(path, "image", held).equals(contents);
  if (held > 0 && !isSame && !call.flag("force"))
    throw new UsageError(`${path} exists, and holds something else`, "name another file, or add --force");
  writeOutput(path, contents, isEnrolled(contents) ? 0o600 : undefined);
  call.out.report(
    { file: path, size: contents.length },
    `${printableLine(path)}: ${formatSize(contents.length)} read from the flash`,
  );
}
