import { knownChips } from "../../../engine/boards/load.js";
import { describeBoard } from "../../../hardware/board/board.js";
import { describeTally, importLog, LOG_KINDS, type LogKind } from "../../../journal/import/import.js";
import { readBoardHooks } from "../../../scripts/modules/read-sources.js";
import { UsageError } from "../../../support/errors.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";

const MOST_WARNINGS = 20;
const TIMING = "such logs lose timing: a wait that made no access, such as a delay loop, is missing";

function kindOption(call: Call): LogKind | undefined {
  const kind = call.option("kind")?.toLowerCase();
  if (kind === undefined || Object.hasOwn(LOG_KINDS, kind)) return kind as LogKind | undefined;
  throw new UsageError(
    `there is no kind of log "${printableLine(kind)}"`,
    "choose serialice, qemu or setpci",
  );
}

export async function importCommand(call: Call): Promise<void> {
  const { out, signal } = call;
  const [[log], journal, kind] = [call.args, call.option("output") ?? "", kindOption(call)];
  const board = call.option("board") === undefined ? undefined : await call.board();
  const options = {
    kind,
    signal,
    board: board && describeBoard(board),
    hooks: board && (await readBoardHooks(board)),
    append: call.isOwnOption("append"),
    knownChips: await knownChips(),
  };
  const bar = out.progress("importing");
  const imported = await importLog(log, journal, {
    ...options,
    progress: (lines) => bar.update(lines, undefined, `line ${lines}`),
  }).finally(() => bar.finish());

  const { accesses, steps, skipped, damaged, caveats } = imported;
  out.report({ journal, ...imported, timing: TIMING }, () =>
    [
      `${printableLine(journal)}: ${count(accesses, "access", "accesses")} in ${count(steps, "step")}, from ${LOG_KINDS[imported.kind].title}`,
      ...skipped.map((tallied) => `skipped ${describeTally(tallied, 3)}`),
      ...caveats.map((tallied) => `imported ${describeTally(tallied, 3)}`),
      `${TIMING}; add delays from the datasheets before you use it on a board`,
    ].join("\n"),
  );
  for (const tallied of damaged.slice(0, MOST_WARNINGS))
    out.warn(`${printableLine(log)}: could not import ${describeTally(tallied)}`);
  if (damaged.length > MOST_WARNINGS)
    out.warn(`and lines with ${damaged.length - MOST_WARNINGS} other faults; --json lists them`);
  if (damaged.length > 0 && call.isOwnOption("strict")) {
    throw new UsageError(
      `--strict: ${log} has lines that could not be imported`,
      `correct them, remove ${journal}, and import it again`,
    );
  }
}
