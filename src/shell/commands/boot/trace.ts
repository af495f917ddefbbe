import { type TraceEnding, type TraceLimits, traceRom } from "../../../engine/boot/trace.js";
import { BoardError, InterruptedError } from "../../../support/errors.js";
import { hexDigits } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";
import { postOption, timeoutOption, untilOption } from "../../syntax/waiting-options.js";
import { romArgument } from "./rom-argument.js";

const ENDINGS: Record<TraceEnding, string> = {
  post: "at the POST code",
  text: "at the text",
  loader: "at the loader, where tracing ends",
  timeout: "at the timeout",
  reset: "when the firmware reset the machine",
  powerOff: "when the machine switched itself off",
  tripleFault: "at a triple fault",
  interrupted: "at Ctrl-C",
};

function readLimits(call: Call): TraceLimits {
  const [untilPost, until] = [postOption(call), untilOption(call)];
  return { untilPost, until, seconds: timeoutOption(call) ?? (until || untilPost !== undefined ? 60 : 5) };
}

export async function trace(call: Call): Promise<void> {
  const limits = readLimits(call);
  const journal = call.option("output") ?? "";
  const { ending, ...totals } = await traceRom(reporterFor(call), {
    ...limits,
    machine: { ...call.targetRequest(), rom: romArgument(call) },
    journal,
    append: call.flag("append"),
  });
  const amount = `${count(totals.accesses, "access", "accesses")} in ${count(totals.steps, "step")}`;
  call.out.report(
    { journal, ending, ...totals },
    `${printableLine(journal)}: ${amount}, ending ${ENDINGS[ending]}`,
  );
  if (totals.accesses === 0 && ending !== "interrupted") {
    throw new BoardError(
      "the firmware made no access",
      "is it an x86 firmware image, with its reset vector in the last 16 bytes?",
    );
  }
  checkEnding(ending, limits);
}

function checkEnding(ending: TraceEnding, { untilPost, until }: TraceLimits): void {
  if (ending === "post" || ending === "text") return;
  const kept = "the journal holds what was traced";
  if (ending === "interrupted") throw new InterruptedError("interrupted", kept);
  if (untilPost !== undefined)
    throw new BoardError(`the firmware did not write POST code ${hexDigits(untilPost, 8)}`, kept);
  if (until) throw new BoardError(`the firmware did not print "${printableLine(until)}"`, kept);
  if (ending === "tripleFault") throw new BoardError("the firmware triple-faulted", kept);
}
