import { type Check, statementCheck } from "../../../engine/search/trials.js";
import type { Task } from "../../../engine/session/task.js";
import { UsageError } from "../../../support/errors.js";
import { outputTo, textSink } from "../../output/stream-output.js";
import { classifyLine } from "../../syntax/classify-line.js";
import type { Call } from "../../syntax/command.js";
import { surroundingsOf } from "../../syntax/surroundings.js";

/** A typed line as a search's check. A command runs unseen, and passes unless it fails. */
export function lineCheck(call: Call, task: Task, line: string): Check {
  const classified = classifyLine(
    call.commands,
    line,
    surroundingsOf(() => task.session),
  );
  if (classified.kind === "statement") return statementCheck(task, line);
  // Found out only at the first try, this would have cost the machine its state.
  if (classified.kind === "command" && (classified.redirection || classified.command.name === "shell"))
    throw new UsageError(
      "a check can neither redirect its output nor start a program",
      "leave that part out",
    );
  const unseen = outputTo(
    textSink(() => {}),
    false,
  );
  return async () => {
    await call.runLine(line, unseen);
    return true;
  };
}
