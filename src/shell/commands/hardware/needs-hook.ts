import { UsageError } from "../../../hardware/errors.js";
import { HOOKS, type HookName } from "../../../hardware/hooks.js";
import type { Session } from "../../session/session.js";

export function requireHook(session: Session, name: HookName): void {
  if (session.hasHook(name)) return;
  if (!session.board)
    throw new UsageError("this needs to know the board", "add --board NAME or --board FOLDER");
  throw new UsageError(
    `the board ${session.board.name} has no ${name} hook`,
    `export it from its hooks.ts: it ${HOOKS[name]}`,
  );
}
