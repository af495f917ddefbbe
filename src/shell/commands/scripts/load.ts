import type { Debugger } from "../../../engine/session/debugger.js";
import { findScript } from "../../../engine/session/find-script.js";
import { looseSteps } from "../../../engine/session/stepping/script.js";
import { isJournal } from "../../../journal/store/reader.js";
import { UsageError } from "../../../support/errors.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { reportPosition, warnIfIdle } from "./report.js";

function reportLoaded({ out }: Call, script: Debugger): void {
  const loaded = script.requireScript();
  const steps = loaded.units
    .flatMap((unit) => (unit.named ? [unit] : looseSteps(unit)))
    .map(({ name }) => name);
  warnIfIdle(out, loaded);
  if (!out.json) out.line(`loaded ${printableLine(loaded.sources.entry)}: ${count(steps.length, "step")}`);
  reportPosition(out, script, { script: loaded.sources.entry, steps });
}

export async function load(call: Call): Promise<void> {
  const session = await call.session();
  const path = findScript(call.args[0], session.board);
  if (isJournal(path)) {
    throw new UsageError(
      `${path} is a journal, not a script`,
      "replay it with run, or make a script of it with journal export",
    );
  }
  await session.debugger.load(path);
  reportLoaded(call, session.debugger);
}

export async function reload(call: Call): Promise<void> {
  const { debugger: script } = await call.session();
  await script.reload();
  reportLoaded(call, script);
}
