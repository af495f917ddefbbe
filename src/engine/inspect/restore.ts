import type { Difference } from "../../hardware/inspect/compare-snapshots.js";
import { type Restoring, restoreSettings, settingsUnlike } from "../../hardware/inspect/restoring.js";
import type { Snapshot } from "../../hardware/inspect/snapshot.js";
import { BoardError, UsageError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import { count, printableLine } from "../../support/text.js";
import type { Task } from "../session/task.js";

/** Has `run` write the snapshot's settings as statements, and gives what they changed. */
export function restoreSnapshot(
  { session: { target, board }, signal }: Task,
  wanted: Snapshot,
  run: Restoring["run"],
): Promise<Difference[]> {
  if (wanted.board !== undefined && wanted.board !== (board?.name ?? "")) {
    throw new UsageError(
      `the snapshot is of ${printableLine(wanted.board || "an unnamed board")}, not of this board`,
      "diff compares it without writing",
    );
  }
  return restoreSettings(wanted, { target, board, signal, run });
}

/** Fails where a register has not taken its old value. */
export async function requireRestored({ session, signal }: Task, wanted: Snapshot): Promise<void> {
  const { target, board, dryRun } = session;
  const stuck = dryRun ? [] : await settingsUnlike(wanted, { target, board, signal });
  if (stuck.length === 0) return;
  const list = stuck.map(
    ({ label, width, before, after }) => `${label} is ${hex(after, width)}, not ${hex(before, width)}`,
  );
  throw new BoardError(
    `${count(stuck.length, "register")} did not take the old value`,
    `${list.join("\n")}\na locked bit or a status bit changes back only at a reset`,
  );
}
