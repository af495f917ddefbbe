import { resolve } from "node:path";
import type { Reference } from "../../../engine/boot/expectation.js";
import { verifyRomFile } from "../../../engine/boot/verify.js";
import type { MachineRequest } from "../../../engine/session/open-target.js";
import { BoardError } from "../../../support/errors.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";
import { takeOption } from "../../syntax/take-option.js";
import { timeoutOption } from "../../syntax/waiting-options.js";
import { verdictText } from "./verdict-text.js";

export async function verify(call: Call): Promise<void> {
  const [rom] = call.args;
  const verdict = await verifyRomFile(reporterFor(call), {
    rom,
    seconds: timeoutOption(call),
    machine: machineFor(call),
    reference: () => referenceOption(call),
    until: call.option("until"),
    cpu: call.option("cpu"),
    strict: call.flag("strict"),
  });
  const report = { rom, ...verdict };
  call.out.report(report, () => verdictText(report, call.out.style));
  if (verdict.ok) return;
  throw new BoardError(`${printableLine(rom)} does not verify: ${count(verdict.failures.length, "failure")}`);
}

/** A prompt that is attached to a real board has a target that a ROM cannot be verified on. */
function machineFor(call: Call): MachineRequest {
  const machine = call.machineRequest();
  const { target, board, dimms, signal, notify } = machine;
  if (call.isOwnOption("target") || target === undefined || target.startsWith("qemu:")) return machine;
  return { board, dimms, signal, notify };
}

async function referenceOption(call: Call): Promise<Reference> {
  const [script, journal] = [call.option("script"), call.option("journal")];
  const take = takeOption(call);
  if (!call.atPrompt) return { script, journal, take };
  const { liveJournal } = await import("../journal/find.js");
  const hasSteps = (await liveJournal(call)) !== undefined;
  const own = resolve((await call.session()).journalPath);
  if (take !== undefined && script === undefined) return { journal: journal ?? own, take };
  // The prompt may have gone on since the ROM was built, or the ROM may come from elsewhere.
  return {
    script,
    take,
    journal: journal !== undefined && resolve(journal) === own ? undefined : journal,
    likelyJournal: hasSteps ? own : undefined,
  };
}
