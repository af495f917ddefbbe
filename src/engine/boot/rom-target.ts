import { readRom } from "../../firmware/image/layout.js";
import { optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";
import { shippedBoardNames } from "../boards/load.js";
import type { MachineRequest, TargetRequest } from "../session/open-target.js";

/** A foreign or damaged ROM names no board. */
export function boardNameIn(image: Uint8Array): string | undefined {
  try {
    return readRom(image).board.name;
  } catch {
    return undefined;
  }
}

/** With no target, a ROM runs in QEMU: on the request's board, or else on `builtFor`, which the ROM names. */
export function withTarget(
  machine: MachineRequest,
  builtFor: string | undefined,
  path: string,
): TargetRequest {
  const { target, board } = machine;
  if (target !== undefined) return { ...machine, target };
  if (board !== undefined) return { ...machine, target: `qemu:${board}` };
  const shipped = shippedBoardNames();
  if (builtFor === undefined) {
    throw new UsageError(
      `${printableLine(path)} does not say which board it is for: it is damaged, or lbsh did not build it`,
      `name a machine with ${optionName("--target", "qemu:BOARD")}; the boards are ${shipped.join(", ")}`,
    );
  }
  // Loading a folder runs its code, so a name inside a ROM must never choose one.
  if (shipped.includes(builtFor)) return { ...machine, target: `qemu:${builtFor}` };
  throw new UsageError(
    `${printableLine(path)} was built for ${printableLine(builtFor)}, which is not one of lbsh's own boards`,
    `name that board's folder with ${optionName("--board", "FOLDER")}`,
  );
}
