import { existsSync } from "node:fs";
import { join } from "node:path";
import { stepsOf } from "../../journal/store/contents.js";
import { configFolder, readTextInput } from "../../support/files.js";
import { count, printableLine } from "../../support/text.js";
import { reportError } from "../output/report-error.js";
import type { Sink } from "../output/stream-output.js";
import { MAX_STATEMENT_BYTES } from "./line-joiner.js";
import { withContinuations } from "./paste.js";
import { fromFile, runLines } from "./piped.js";
import type { Shell } from "./shell.js";

/** Runs the user's own lines before the prompt opens. An error skips the rest of them, and the prompt still opens. */
export async function runStartupFile(shell: Shell, sink: Sink, signal: AbortSignal): Promise<void> {
  const path = join(configFolder(), "startup");
  if (!existsSync(path)) return;
  const { out } = shell;
  out.line(out.style.dim(`running ${printableLine(path)}`));
  try {
    const lines = readTextInput(path, "start-up file", MAX_STATEMENT_BYTES).split("\n");
    await runLines(shell, withContinuations(lines), signal, fromFile(path));
  } catch (error) {
    reportError(error, sink);
    out.warn("the rest of the start-up file was not run", "lbsh --no-startup leaves all of it out");
  }
  const take = shell.attached?.recorder.writer.contents.take;
  const steps = take ? stepsOf(take).length : 0;
  if (steps > 0)
    out.line(
      out.style.yellow(`note: the start-up file recorded ${count(steps, "step")}, which a ROM will repeat`),
    );
}
