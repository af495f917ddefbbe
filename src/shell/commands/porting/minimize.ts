import {
  type Minimized,
  minimize as minimizeJournal,
  requireMinimizable,
} from "../../../engine/search/minimize.js";
import { readJournal } from "../../../journal/store/reader.js";
import { UsageError } from "../../../support/errors.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { takeOption } from "../../syntax/take-option.js";
import { lineCheck } from "../journal/check-line.js";
import { findJournal } from "../journal/find.js";
import { withTrialSession } from "./trial-session.js";

const LONGEST_LIST = 140;

export async function minimize(call: Call): Promise<void> {
  const [line, output] = [call.option("check") ?? "", call.option("output") ?? ""];
  if (!line.trim())
    throw new UsageError("--check is empty", "give a command or an expression, as in --check memtest");
  requireMinimizable({ output, dryRun: call.flag("dry-run") });
  const journal = readJournal(await findJournal(call, call.args[0]));
  await withTrialSession(call, async (inner, task) => {
    await minimizeJournal(task, {
      check: lineCheck(inner, task, line),
      checkName: line,
      journal,
      take: takeOption(call),
      output,
      dropWaits: call.flag("drop-waits"),
      keep: call.options("keep"),
      force: call.flag("force"),
      isScratch: !call.atPrompt,
      onWritten: (result) => report(call, result),
    });
  });
}

function listed(texts: readonly string[]): string {
  const times = new Map<string, number>();
  for (const text of texts) times.set(text, (times.get(text) ?? 0) + 1);
  const all = Array.from(
    times,
    ([text, n]) => printableLine(text.replace(/\s+/g, " ").slice(0, 70)) + (n > 1 ? ` (${n} times)` : ""),
  );
  let length = 0;
  const shown = all.filter((text) => {
    length += text.length;
    return length <= LONGEST_LIST;
  });
  return shown.join(", ") + (all.length > shown.length ? ` and ${all.length - shown.length} more` : "");
}

function report(call: Call, result: Minimized): void {
  const { output, statements, replays, droppedSteps, keptWaits, droppedWaits, objections } = result;
  const dropsWaits = call.flag("drop-waits");
  const lines = [
    `${printableLine(output)}: ${statements.after} of ${count(statements.before, "statement")} left, after ${count(replays, "replay")}`,
    droppedSteps.length > 0 && `dropped steps: ${listed(droppedSteps)}`,
    keptWaits.length > 0 &&
      !dropsWaits &&
      `kept without a try, since a board may need them: ${listed(keptWaits)}`,
    droppedWaits.length > 0 &&
      `dropped waits${dropsWaits ? "" : ", with what they followed"}: ${listed(droppedWaits)}`,
    ...objections.map(
      (message) =>
        `kept statements that the check does not need, since without them the model reports: ${printableLine(message)}`,
    ),
    result.droppedSpdChecks &&
      "dropped the SPD checks, so the result will not notice other DIMMs; --keep smbus keeps them",
    "it passes this check on this machine; another board, other DIMMs or Linux may need what was dropped",
  ];
  call.out.report(result, lines.filter(Boolean).join("\n"));
}
