import type { Board, BoardDefinition } from "../../hardware/board/board.js";
import type { TakeSummary } from "../../journal/rebuild/take-summary.js";
import type { Stage } from "../../scripts/program/program.js";
import { heed } from "../../scripts/program/refusals.js";
import { optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { isDumpBoard } from "../boards/dump-board.js";
import { loadBoard, shippedBoardNames } from "../boards/load.js";
import type { Reporter } from "../session/task.js";

/** With no script, the board's own bringup script. A journal says which board it is for. */
export type StageSource = { board: Board; script?: string } | { board?: Board; journal: string };

export interface ChosenStage {
  board: BoardDefinition;
  stage: Stage;
  /** What it came from, for people. */
  origin: string;
  take?: TakeSummary;
}

function requireRealBoard(board: BoardDefinition): void {
  if (!isDumpBoard(board)) return;
  throw new UsageError(
    "a ROM needs a board, and a dump does not say which board it came from",
    `open the dump with ${optionName("--board", "NAME")} too; lbsh board list shows the names`,
  );
}

export async function loadStage(
  { warn }: Pick<Reporter, "warn">,
  source: StageSource,
  takeNumber?: number,
): Promise<ChosenStage> {
  if (!("journal" in source)) {
    const { board, script } = source;
    requireRealBoard(board);
    const { stageFromScript } = await import("../../scripts/workspace.js");
    const stage = await stageFromScript(board, script);
    heed(stage.warnings, false, warn);
    return { board, stage, origin: script ?? "the board's bringup script" };
  }
  const { journal, board: named } = source;
  const { stageFromJournal } = await import("../../journal/rebuild/stage.js");
  const { board, stage, notices, take } = await stageFromJournal(journal, named, takeNumber);
  requireRealBoard(board);
  for (const notice of notices) warn(notice);
  heed(stage.warnings, false, warn);
  // A journal does not say what the board's CPU can run.
  const isShipped = shippedBoardNames().includes(board.name);
  const definition = named ?? (isShipped ? await loadBoard(board.name) : undefined);
  return { board: { ...board, qemu: definition?.qemu }, stage, origin: journal, take };
}
