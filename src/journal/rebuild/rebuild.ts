import { type Board, type BoardDescription, describeBoard } from "../../hardware/board/board.js";
import type { Chip } from "../../hardware/board/chip.js";
import { readBoardHooks } from "../../scripts/modules/read-sources.js";
import type { Unit } from "../../scripts/program/program.js";
import { Workspace } from "../../scripts/workspace.js";
import { UsageError } from "../../support/errors.js";
import { longWork } from "../../support/long-work.js";
import { count } from "../../support/text.js";
import type { Take } from "../store/contents.js";
import type { Journal } from "../store/reader.js";
import { changedHooks, changedParts } from "./board-changes.js";
import { Catalogue } from "./catalogue.js";
import { boardNotices, fullerTakeNotices, pinNotices, summarizeTake, takeNotices } from "./notices.js";
import { type Planned, planSteps } from "./plan.js";
import type { TakeSummary } from "./take-summary.js";

/** A take as a program. */
export interface Rebuilt {
  board: BoardDescription | undefined;
  workspace: Workspace;
  plan: Planned[];
  /** The plan's units, each after the one that sets its pins. */
  units: Unit[];
  /** What the user should know of the result. They are safe to print. */
  notices: string[];
  take: TakeSummary;
}

/** The numbered take, or else the last that has steps. */
export function chooseTake({ path, contents }: Journal, number?: number): Take {
  const take = number === undefined ? contents.lastTakeWithSteps() : contents.takes[number - 1];
  if (take) return take;
  if (number === undefined) {
    throw new UsageError(
      `${path} has no steps`,
      "statements and script steps are recorded; a dry run is not",
    );
  }
  throw new UsageError(`${path} has no take ${number}`, `it has ${count(contents.takes.length, "take")}`);
}

/** What to say of `chooseTake`'s choice. */
export function choiceNotices(journal: Journal, number?: number): string[] {
  return number === undefined ? fullerTakeNotices(journal, chooseTake(journal)) : [];
}

export function requireSameBoard(path: string, take: Take, board: BoardDescription | undefined): void {
  const recorded = take.run.header.board;
  if (board && recorded && board.name !== recorded.name) {
    throw new UsageError(
      `${path} was recorded on ${recorded.name}, not on ${board.name}`,
      `use ${recorded.name}; or export the journal, and check the script before you use it on another board`,
    );
  }
}

/** The journal's own copy of the board comes first, so that editing a board does not change old recordings. */
export async function rebuild(
  journal: Journal,
  take: Take,
  named?: Board,
  knownChips?: readonly Chip[],
): Promise<Rebuilt> {
  const { path } = journal;
  const { header, declarations } = take.run;
  requireSameBoard(path, take, named);
  const recorded = header.board ?? named;
  // The need for scratch memory shows only at the build, and the cache needs none of the journal's hooks.
  const cache = named?.scratch?.kind === "cache" ? named.scratch : undefined;
  const own = recorded?.scratch;
  const scratch = own?.kind === "cache" && cache && cache.size > own.size ? cache : (own ?? cache);
  const board = recorded && describeBoard({ ...recorded, scratch });
  const workspace = new Workspace(board, header.hooks ?? (named && (await readBoardHooks(named))));
  const catalogue = new Catalogue(workspace);
  const plan = await longWork(() => {
    for (const declaration of declarations) catalogue.declare(declaration);
    return planSteps({ path, take, board, catalogue, knownChips });
  });
  const units = plan.flatMap(({ unit, pins }) => (pins.size > 0 ? [workspace.pin(pins), unit] : [unit]));
  const notices = [...takeNotices(journal, take), ...pinNotices(plan)];
  if (named && board) {
    const hooks = header.hooks ? changedHooks(header.hooks, await readBoardHooks(named)) : [];
    notices.push(...boardNotices(named.name, [...changedParts(board, named), ...hooks]));
  }
  return { board, workspace, plan, units, notices, take: summarizeTake(journal, take, plan) };
}
