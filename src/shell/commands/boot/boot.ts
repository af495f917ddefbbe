import { bootRom, DEFAULT_BOOT_SECONDS } from "../../../engine/boot/boot.js";
import type { BootFailure, BootResult } from "../../../engine/boot/results.js";
import { BoardError, InterruptedError } from "../../../support/errors.js";
import { hexDigits } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";
import { timeoutOption, untilOption } from "../../syntax/waiting-options.js";
import { showFinding } from "../../views/show-events.js";
import { sourceText } from "../../views/source-location.js";
import { passKeyboard } from "./keyboard.js";
import { romArgument } from "./rom-argument.js";

export async function boot(call: Call): Promise<void> {
  const { out } = call;
  const [rom, until] = [romArgument(call), untilOption(call)];
  const onTerminal = process.stdin.isTTY && process.stdout.isTTY;
  const result = await bootRom(reporterFor(call), {
    rom,
    until,
    seconds: timeoutOption(call) ?? (onTerminal && !until ? undefined : DEFAULT_BOOT_SECONDS),
    machine: call.machineRequest(),
    strict: call.flag("strict"),
    onConsole: (text) => out.write(text),
    onFinding: (finding) => showFinding(finding, out),
    connectInput: onTerminal ? passKeyboard : undefined,
  });
  const { ok, ending, ms, stages, findings, failure } = result;
  out.report({ ok, ending, ms, stages, findings }, () => `\n${timelineText(result)}`);
  if (!failure) return;
  throw ending === "left"
    ? new InterruptedError(failure.message)
    : new BoardError(failureText(failure), failure.cure);
}

function failureText({ message, source, finding }: BootFailure): string {
  const line = source && sourceText({ address: "", ...source });
  return [message, line && `  in ${line}`, finding && `the model found: ${finding.message}`]
    .filter(Boolean)
    .join("\n");
}

function timelineText({ stages, omittedStages }: BootResult): string {
  const rows = stages.map(({ ms, code, name }, index) => [
    ms.toFixed(1).padStart(8),
    (index + 1 < stages.length ? (stages[index + 1].ms - ms).toFixed(1) : "").padStart(7),
    code === undefined ? "" : hexDigits(code, 8),
    printableLine(name),
  ]);
  if (omittedStages > 0) rows.splice(stages.length / 2, 0, ["", "", "", `… ${omittedStages} more`]);
  return table([["   at ms", "took ms", "POST", "stage"], ...rows]);
}
