import type { Board } from "../../hardware/board/board.js";
import { HOOKS, type HookName } from "../../hardware/board/hooks.js";
import { startWith } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { isDumpBoard } from "../boards/dump-board.js";
import type { Session } from "./session.js";

export function missingBoard(): UsageError {
  return new UsageError(
    "lbsh does not know which board this is",
    startWith("--board", "NAME or --board FOLDER"),
  );
}

/** The board that lbsh makes up for a dump has only chips. It has no folder, so no advice may point to its files. */
export function isRealBoard(board: Board | undefined): board is Board {
  return board !== undefined && !isDumpBoard(board);
}

export function missingHook(board: Board | undefined, name: HookName): UsageError {
  if (!isRealBoard(board)) return missingBoard();
  return new UsageError(
    `${board.name} has no ${name} hook`,
    `export one from its hooks.ts: it ${HOOKS[name]}`,
  );
}

export function requireHook(session: Session, name: HookName): void {
  if (!session.hasHook(name)) throw missingHook(session.board, name);
}

/** Calls a hook that takes no arguments, and gives nothing where the board lacks it. */
export async function tryHook(
  session: Session,
  name: HookName,
  signal?: AbortSignal,
): Promise<number | undefined> {
  return session.hasHook(name) ? session.callHook(name, [], signal) : undefined;
}

/** A script may keep the host at other ports, or not have opened it yet. It is left as it was found. */
export function withSmbus<Result>(
  session: Session,
  signal: AbortSignal,
  work: () => Promise<Result>,
): Promise<Result> {
  requireHook(session, "smbusRead");
  return session.borrow(async () => {
    await tryHook(session, "openSmbus", signal);
    return work();
  });
}
