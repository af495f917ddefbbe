import { type Rom, readRomFile } from "../../firmware/image/layout.js";
import type { VerifyCpu } from "../../firmware/verify/verdict.js";
import type { Board } from "../../hardware/board/board.js";
import { RESET_AREA } from "../../hardware/bus/address-map.js";
import { heed } from "../../scripts/program/refusals.js";
import { forCaller, optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { formatSize } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import {
  type MachineRequest,
  namedBoard,
  splitTarget,
  startQemu,
  type TargetRequest,
} from "../session/open-target.js";
import type { Reporter } from "../session/task.js";
import { chooseExpectation, type Reference } from "./expectation.js";
import type { RomVerdict } from "./results.js";
import { withTarget } from "./rom-target.js";

export interface VerifyFileRequest {
  /** The image's path. */
  rom: string;
  machine: MachineRequest;
  /** Asked once the image and the board are known to match. */
  reference(): Promise<Reference>;
  strict?: boolean;
  seconds?: number;
  /** A `VerifyCpu`, as the user gave it. */
  cpu?: string;
  /** What the kernel says once it has started, where it is not Linux. */
  until?: string;
}

/** Verifies an image on a QEMU of its own. `against` names what it was compared with. */
export async function verifyRomFile(
  reporter: Reporter,
  { rom: path, reference, strict, seconds, until, ...request }: VerifyFileRequest,
): Promise<RomVerdict & { against: string }> {
  const rom = readRomFile(path);
  if (until !== undefined) await checkUntil(until, rom, path);
  const cpu = chooseCpu(request.cpu, rom, path);
  const machine = withTarget(request.machine, rom.board.name, path);
  const board = await boardFor(machine, rom, path);
  const progress = reporter.progress(`verifying ${printableLine(path)}`);
  const prepare = () =>
    Promise.all([
      reference().then((chosen) => chooseExpectation(chosen, rom, path, board)),
      import("../../firmware/verify/verify.js"),
    ]);
  let prepared: ReturnType<typeof prepare> | undefined;
  // The script is read while QEMU starts.
  const opening = startQemu({ ...machine, rom: path, meanwhile: () => (prepared = prepare()) }, board);
  try {
    const { target } = await opening;
    const [expectation, { verifyRom }] = await (prepared ?? prepare());
    heed(expectation.stage.warnings, strict, reporter.warn);
    const timeoutMs = seconds && 1000 * seconds;
    const verdict = await verifyRom({
      ...expectation,
      rom,
      target,
      strict,
      timeoutMs,
      until,
      cpu,
      signal: reporter.signal,
    });
    if (expectation.stage.portableScript !== rom.portableScript) {
      verdict.notes.unshift(`${path} was not built from ${expectation.name} as it now stands`);
    }
    return { against: expectation.name, ...verdict };
  } finally {
    progress.finish();
    await (await opening.catch(() => undefined))?.target.close();
  }
}

async function checkUntil(text: string, rom: Rom, path: string): Promise<void> {
  const option = optionName("--until");
  if (text === "") throw new UsageError(`${option} needs the text to wait for`);
  const { kernelsOf } = await import("../../firmware/verify/check-image.js");
  if (kernelsOf(rom).length === 0)
    throw new UsageError(`${option} waits for what a kernel prints, and ${path} has none`, "leave it out");
}

function chooseCpu(name: string | undefined, { layout }: Rom, path: string): VerifyCpu {
  if (name === undefined || name === "interpreter") return "interpreter";
  if (name !== "qemu")
    throw new UsageError(`${optionName("--cpu")} must be interpreter or qemu, not "${printableLine(name)}"`);
  if (layout.bootSize <= RESET_AREA.length) return name;
  throw new UsageError(
    `${path} has ${formatSize(layout.bootSize)} of boot block, and on QEMU's CPU lbsh can check only the top 64 KiB`,
    `leave ${optionName("--cpu")} out`,
  );
}

async function boardFor(request: TargetRequest, rom: Rom, path: string): Promise<Board> {
  const builtFor = printableLine(rom.board.name);
  const board = splitTarget(request.target).scheme === "qemu" ? await namedBoard(request) : undefined;
  if (!board) {
    throw new UsageError(
      `rom verify runs a ROM on a QEMU of its own, so it cannot use ${request.target}`,
      `leave ${optionName("--target")} out`,
    );
  }
  if (board.name !== rom.board.name) {
    throw new UsageError(
      `${path} was built for ${builtFor}, not for ${board.name}`,
      forCaller(
        `verify it with --target qemu:${builtFor}, or build it again with --board ${board.name}`,
        `verify it on qemu:${builtFor}, or build it again for ${board.name}`,
      ),
    );
  }
  return board;
}
