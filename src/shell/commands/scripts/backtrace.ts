import { scriptCalls } from "../../../engine/session/places.js";
import { formatSite, sourceLine } from "../../../scripts/program/source.js";
import { printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { steersGuest } from "../emulate/steer.js";

/** Shows the script's calls, unless the CPU has run since the script did. */
export async function bt(call: Call): Promise<void> {
  const session = await call.session();
  const isCpus = call.isOwnOption("cpu") || !session.debugger.movedLast || steersGuest(session);
  const calls = isCpus ? [] : scriptCalls(session);
  if (calls.length === 0) return (await import("../hangs/inspect.js")).bt(call);
  const { style } = call.out;
  const frames = calls.map(({ name, site }) => ({ name, file: site.file, line: site.line }));
  call.out.report({ script: true, frames }, () =>
    table(
      calls.map(({ name, site }, index) => [
        `#${index}`,
        style.bold(printableLine(name) + (index < calls.length - 1 ? "()" : "")),
        style.dim(formatSite(site)),
        printableLine(sourceLine(site)),
      ]),
    ),
  );
}
