import { findScript } from "../../../engine/session/find-script.js";
import type { Session } from "../../../engine/session/session.js";
import { isJournal, readJournal } from "../../../journal/store/reader.js";
import { UsageError } from "../../../support/errors.js";
import { classifyLine } from "../../syntax/classify-line.js";
import type { Call } from "../../syntax/command.js";
import { surroundingsOf } from "../../syntax/surroundings.js";
import { reportLine } from "../../views/line-result.js";
import { goOptions } from "./arguments.js";
import { go } from "./move.js";
import { StepReporter, warnIfIdle } from "./report.js";

export async function run(call: Call): Promise<void> {
  const session = await call.session();
  const path = findScript(call.args[0], session.board);
  if (isJournal(path)) return replay(call, session, path);
  await session.debugger.load(path);
  warnIfIdle(call.out, session.debugger.requireScript());
  return go(call, false, () => ({}));
}

async function replay(call: Call, session: Session, path: string): Promise<void> {
  if (call.flag("dry-run") && !session.dryRun) {
    throw new UsageError(
      "a journal's dry run needs a shell of its own",
      `from your shell: lbsh run ${path} --dry-run --target …`,
    );
  }
  const plan = session.replayer.adopt(readJournal(path));
  const reporter = new StepReporter(call, session, { traces: false });
  await session.replayer.run(plan, { ...goOptions(call), onStep: (ran) => reporter.ran(ran) });
  call.out.report({ steps: reporter.steps }, "");
}

export async function force(call: Call): Promise<void> {
  const [line] = call.args;
  const session = await call.session();
  const classified = classifyLine(
    call.commands,
    line,
    surroundingsOf(() => session),
  );
  if (classified.kind === "command") {
    const { name, options } = classified.command;
    if (!options?.force) throw new UsageError(`${name} has nothing to force`, "force takes a statement");
    return call.runLine(
      `${name} --force ${classified.rest.trimEnd()}${line.trim().slice(classified.text.length)}`,
    );
  }
  reportLine(await call.runStatement(line, { force: true }), session, call.out);
}
