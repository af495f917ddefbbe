import type { Emulation, RunLimits } from "../../../engine/emulate/emulation.js";
import type { Hit } from "../../../engine/emulate/lookout.js";
import type { EmulationResult } from "../../../engine/emulate/results.js";
import { ENDINGS } from "../../../engine/emulate/verdict.js";
import type { Session } from "../../../engine/session/session.js";
import type { DramRow, Finding } from "../../../hardware/board/model.js";
import { operationText } from "../../../hardware/bus/operation-source.js";
import { BoardError, InterruptedError } from "../../../support/errors.js";
import { formatSize } from "../../../support/numbers.js";
import { count, printable, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { whatRowsNeed } from "../hardware/dram.js";

export async function reportHeld(call: Call, name: string): Promise<void> {
  const { data, text } = await position(call);
  const hint = call.out.style.dim("continue, break and si run it");
  call.out.report(
    { running: false, ...data },
    `${printableLine(name)} is held at its reset vector; ${hint}\n${text}`,
  );
}

/** Runs the firmware, says how that ended, and fails if it ended badly. */
export async function runAndReport(
  call: Call,
  session: Session,
  emulation: Emulation,
  limits: RunLimits,
  output?: string,
): Promise<void> {
  const { result, hit } = await emulation.run({ ...limits, signal: call.signal });
  const { ending, failure, instructions, accesses, batches, heldBack } = result;
  const { style } = call.out;
  const isPause = ending === "breakpoint" || ending === "step";
  const here = call.atPrompt ? await position(call) : undefined;
  const journal = call.atPrompt ? output : session.recorder.writer.exists ? session.journalPath : undefined;
  const amount = `${count(instructions, "instruction")}, ${count(accesses, "access", "accesses")} in ${count(batches, "batch", "batches")}`;
  const lines = [
    ending !== "step" && `${await headline(session, result, hit)}  ${style.dim(`(${amount})`)}`,
    ...heldBack.map(({ why, count: times, first, address }) => {
      const more = times > 1 ? `, and ${times - 1} more` : "";
      return `${style.yellow("held back")} ${first} at ${address}${more}: ${printableLine(why)}`;
    }),
    ...(isPause ? [] : [...dramLines(result.rows ?? []), passingLine(result.passing)]),
    journal !== undefined && `journal: ${printableLine(journal)}`,
    here?.text,
    hit.next && style.dim(`  next access: ${operationText(hit.next)}`),
  ];
  call.out.report(
    { ...here?.data, ...result, breakpoint: hit.breakpoint?.number, journal },
    lines.filter(Boolean).join("\n"),
  );
  if (ending === "interrupted") {
    if (!call.atPrompt || limits.instructions !== undefined) throw new InterruptedError();
  } else if (failure) throw new BoardError(failure.message, failure.cure);
}

async function position(call: Call): Promise<{ data: object; text: string }> {
  const { cpuPosition } = await import("../hangs/position.js");
  // Ctrl-C has ended the run, and should not also end the report.
  return cpuPosition({ ...call, signal: new AbortController().signal });
}

async function headline(
  session: Session,
  { ending, address }: EmulationResult,
  { breakpoint, trap }: Hit,
): Promise<string> {
  if (breakpoint) return `breakpoint ${breakpoint.number} (${printableLine(breakpoint.text)})`;
  if (trap) return (await import("../hangs/traps.js")).stopText(session, { reason: "trap", trap });
  return ending === "breakpoint" ? "stopped" : `the firmware ${ENDINGS[ending]}, at ${address}`;
}

/** Only the rows that the firmware has had to do with. */
function dramLines(all: readonly DramRow[]): string[] {
  const rows = all.filter(({ sizeMiB, mapped, findings }) => sizeMiB > 0 || mapped || findings.length > 0);
  if (!rows.some(({ touched }) => touched)) return [];
  const states = rows.map(({ row, mapped, state, working }) =>
    working && mapped
      ? `row ${row} works (${formatSize(mapped.length)})`
      : `row ${row} does not work (${mapped ? printable(state) : "not mapped"})`,
  );
  return [`DRAM: ${states.join(", ")}`, ...whatRowsNeed(rows).map((text) => text.replace(/^/gm, "  "))];
}

function passingLine(findings: readonly Finding[]): string | undefined {
  const rules = [...new Set(findings.map(({ rule }) => printableLine(rule)))];
  return rules.length > 0
    ? `on the way, the model also reported ${rules.join(", ")}; --json has the details`
    : undefined;
}
