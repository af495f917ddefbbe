import {
  type MachineRequest,
  namedBoard,
  openTarget,
  type TargetRequest,
} from "../../engine/session/open-target.js";
import type { Session } from "../../engine/session/session.js";
import type { Board } from "../../hardware/board/board.js";
import { UsageError } from "../../support/errors.js";
import type { Output } from "../output/output.js";
import type { OptionValues } from "../syntax/arguments.js";

function single(options: OptionValues, name: string): string | undefined {
  return options.get(name)?.at(-1);
}

export function boardFromOptions(options: OptionValues): Promise<Board | undefined> {
  return namedBoard({ target: single(options, "target"), board: single(options, "board") });
}

export function targetRequest(options: OptionValues, out: Output, signal?: AbortSignal): TargetRequest {
  const target = single(options, "target");
  if (target === undefined)
    throw new UsageError("this needs a target", "start lbsh with --target, as in --target qemu:l440gx");
  return { ...machineRequest(options, out, signal), target };
}

export function machineRequest(options: OptionValues, out: Output, signal?: AbortSignal): MachineRequest {
  return {
    target: single(options, "target"),
    board: single(options, "board"),
    dimms: options.get("dimm"),
    rom: single(options, "rom"),
    flashChip: single(options, "flash-chip"),
    southbridge: single(options, "southbridge"),
    smp: single(options, "smp"),
    nics: options.get("nic"),
    disks: options.get("disk"),
    qmp: single(options, "qmp"),
    keys: single(options, "keys"),
    breakIn: options.has("break-in"),
    uncached: options.has("uncached"),
    notify: (text) => out.warn(text),
    signal,
  };
}

/** The parser keeps what it has seen, so hooks that are read now cost nothing when the session opens. */
async function prepareSession(board: Board): Promise<void> {
  const [{ readBoardHooks }] = await Promise.all([
    import("../../scripts/modules/read-sources.js"),
    import("../../engine/session/open.js"),
    import("../views/line-result.js"),
  ]);
  await readBoardHooks(board);
}

/** Attaches as the command line's options say. */
export async function startSession(
  options: OptionValues,
  out: Output,
  signal?: AbortSignal,
): Promise<Session> {
  const { target, board, dimms } = await openTarget({
    ...targetRequest(options, out, signal),
    meanwhile: prepareSession,
  });
  try {
    const { openSession } = await import("../../engine/session/open.js");
    return await openSession({
      target,
      board,
      dimms,
      journal: single(options, "journal"),
      append: options.has("append"),
      strict: options.has("strict"),
      dryRun: options.has("dry-run"),
    });
  } catch (error) {
    await target.close();
    throw error;
  }
}
