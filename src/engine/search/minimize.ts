import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import type { BoardDescription } from "../../hardware/board/board.js";
import { Outline } from "../../journal/minimize/outline.js";
import { copyRun, type ScriptRun } from "../../journal/minimize/script-journal.js";
import { Search } from "../../journal/minimize/search.js";
import { chooseTake, rebuild } from "../../journal/rebuild/rebuild.js";
import { type Journal, readJournal } from "../../journal/store/reader.js";
import { JournalWriter } from "../../journal/store/writer.js";
import type { ScriptSources } from "../../scripts/modules/read-sources.js";
import { Workspace } from "../../scripts/workspace.js";
import { forCaller, optionName } from "../../support/caller.js";
import { InterruptedError, UsageError } from "../../support/errors.js";
import { fileError, writeOutput } from "../../support/files.js";
import { count, printableLine } from "../../support/text.js";
import { chipsToDescribe } from "../boards/journal-chips.js";
import type { Session } from "../session/session.js";
import type { Task } from "../session/task.js";
import { ScriptTrials } from "./script-trial.js";
import { SearchError } from "./search-error.js";
import { keepingTake, type TrialOptions } from "./trials.js";

const SPD_CHECK = /expect\(!?smbus[A-Z]/;

export interface MinimizeOptions extends TrialOptions {
  /** A journal, or its path. */
  journal: Journal | string;
  /** Counted from 1; by default the last. */
  take?: number;
  /** A new journal, or a script if the name ends in .ts. */
  output: string;
  /** What the new journal calls the check. */
  checkName: string;
  /** Drops delays and polls too, and ignores the model's warnings. */
  dropWaits: boolean;
  /** Statements that hold one of these texts stay. */
  keep?: readonly string[];
  /** Set where the session was opened for the search alone, so that its take need not be put back. */
  isScratch?: boolean;
  /** Told as soon as the output is written, which it is even where the search then ends with an error. */
  onWritten?(result: Minimized): void;
}

export interface Minimized {
  output: string;
  /** False for the best result of a search that was cut short. */
  complete: boolean;
  statements: { before: number; after: number };
  replays: number;
  droppedSteps: string[];
  keptWaits: string[];
  droppedWaits: string[];
  /** What the model said of tries that passed the check and were turned down. */
  objections: string[];
  /** Whether the journal checked the SPDs, and the result does not. */
  droppedSpdChecks: boolean;
}

/** Refuses a search whose result would mean nothing, or have nowhere to go. It needs no machine. */
export function requireMinimizable({ output, dryRun }: { output: string; dryRun: boolean }): void {
  if (dryRun)
    throw new UsageError("a dry run cannot show what a check needs", `leave out ${optionName("--dry-run")}`);
  if (existsSync(output)) throw new UsageError(`${output} already exists`, "name a new file");
  try {
    accessSync(dirname(output), constants.W_OK);
  } catch (error) {
    throw fileError("write", output, error);
  }
}

/** Drops every step and statement that the check does not need, and writes what is left. */
export function minimize(task: Task, options: MinimizeOptions): Promise<Minimized> {
  const work = (): Promise<Minimized> => searchAndWrite(task, options);
  return options.isScratch ? work() : keepingTake(task, options, work);
}

async function searchAndWrite(task: Task, options: MinimizeOptions): Promise<Minimized> {
  const { session } = task;
  const { output, dropWaits, keep = [] } = options;
  const journal = typeof options.journal === "string" ? readJournal(options.journal) : options.journal;
  const take = chooseTake(journal, options.take);
  const { board, workspace, units } = await rebuild(
    journal,
    take,
    session.board,
    await chipsToDescribe(journal),
  );
  const hooks = take.run.header.hooks ?? session.recorder.writer.contents.take.run.header.hooks;
  const trials = new ScriptTrials(
    task,
    { ...options, ignoreWarnings: dropWaits, keepsMemory: /\bmemtest\b/.test(options.checkName) },
    () => new Workspace(board, hooks),
  );
  const whole = workspace.export(units);
  const missing = keep.find((text) => !text.trim() || !whole.includes(text));
  if (missing !== undefined) {
    throw new UsageError(
      `no statement of ${journal.path} holds "${printableLine(missing)}"`,
      `give ${optionName("--keep")} a part of a statement, as journal export shows it`,
    );
  }
  if (!(await trials.passes(whole))) {
    throw new SearchError(
      false,
      `the check fails after the whole of ${journal.path}, or the replay does`,
      `see why with: lbsh --target ${session.target.name} -c 'run ${journal.path}' -c ${forCaller(JSON.stringify(options.checkName), "CHECK")}. A virtual board needs the --dimm and --southbridge of the recording`,
    );
  }

  const outline = new Outline(whole, trials.best?.units ?? []);
  const progress = task.progress("minimizing");
  const search: Search = new Search(outline, {
    dropWaits,
    keep,
    passes(text: string): Promise<boolean> {
      const remark = `${count(trials.replays, "replay")}, ${count(search.statements.length, "statement")} left`;
      progress.update(trials.replays, undefined, remark);
      return trials.passes(text);
    },
  });
  const before = search.statements;
  let ending: unknown;
  await search.run().catch((error) => {
    ending = error;
  });
  progress.finish();
  if (search.statements.length === 0 || (!ending && search.statements.every(({ wait }) => wait)))
    throw new SearchError(true, "the check passes with nothing replayed");

  const best = trials.best as NonNullable<ScriptTrials["best"]>;
  const script = best.workspace.export(best.units);
  if (output.endsWith(".ts")) writeOutput(output, script);
  else writeJournal(session, best, { board, hooks }, options);
  const result: Minimized = {
    output,
    complete: !ending,
    statements: { before: before.length, after: search.statements.length },
    replays: trials.replays,
    ...whatWent(outline, search),
    droppedSpdChecks: SPD_CHECK.test(whole) && !SPD_CHECK.test(script),
    objections: [...trials.objections.values()],
  };
  options.onWritten?.(result);
  if (ending instanceof InterruptedError)
    throw new InterruptedError("interrupted", `${output} holds the best result so far`);
  if (ending) throw ending;
  return result;
}

function writeJournal(
  { recorder, target }: Session,
  run: ScriptRun,
  header: { board: BoardDescription | undefined; hooks: ScriptSources | undefined },
  { output, checkName }: MinimizeOptions,
): void {
  const dimms = recorder.writer.contents.take.run.header.dimms?.map((spd) =>
    spd ? Buffer.from(spd, "hex") : undefined,
  );
  const writer = new JournalWriter(output, { target: target.name, ...header, dimms });
  try {
    copyRun(run, writer);
    writer.record({ type: "note", text: `minimized for: ${checkName}` });
  } finally {
    writer.close();
  }
}

function whatWent(
  outline: Outline,
  search: Search,
): Pick<Minimized, "droppedSteps" | "keptWaits" | "droppedWaits"> {
  const waits = (isKept: boolean): string[] =>
    search.waits
      .filter(({ isLeft }) => isLeft === isKept)
      .map(({ wait }) => outline.textOf(wait).replace(/;$/, ""));
  return {
    droppedSteps: outline.pieces.flatMap((piece) => (search.gone.has(piece) && piece.name) || []),
    keptWaits: waits(true),
    droppedWaits: waits(false),
  };
}
