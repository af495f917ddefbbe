import type { ChalkInstance } from "chalk";
import { mappedRam, ramName } from "../../../engine/session/mapped-ram.js";
import type { DramRow } from "../../../hardware/board/model.js";
import { formatRange } from "../../../hardware/bus/ranges.js";
import { UsageError } from "../../../support/errors.js";
import { formatSize, MiB } from "../../../support/numbers.js";
import { printable } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { findingDetail } from "../../views/show-events.js";

export async function dram(call: Call): Promise<void> {
  const { out, signal } = call;
  const session = await call.session();
  const report = session.target.dram?.();
  if (report && report.rows.length > 0) return out.report(report, () => formatRows(report.rows, out.style));

  const ram = await mappedRam(session, signal);
  if (!ram)
    throw new UsageError(
      "lbsh does not know where the DRAM is",
      "start lbsh with --board NAME; that board's hooks.ts must export rowCount and rowTop",
    );
  const up = session.hasHook("dramIsUp") ? (await session.callHook("dramIsUp", [], signal)) !== 0 : undefined;
  out.report({ up, rows: ram }, () => {
    const verdict = up === undefined ? "" : `its registers say that DRAM is ${up ? "up" : "not up"}; `;
    return `${table(ram.map((each) => [ramName(each), formatSize(each.length), formatRange(each)]))}\n${verdict}no model watches this target, so only memtest can tell whether it works`;
  });
}

/** What is wrong with the rows, then what is still to do. Rows that need the same things share one line. */
export function whatRowsNeed(rows: readonly DramRow[]): string[] {
  const wrong = rows.flatMap(({ findings, needs }) =>
    findings.map((finding) => {
      const repeatsNeeds = needs.length > 0 && finding.cure?.includes(needs[0]);
      const detail = findingDetail(repeatsNeeds ? { ...finding, cure: undefined } : finding);
      return `${finding.message}\n${detail}`.trimEnd().replaceAll("\n", "\n  ");
    }),
  );
  const byNeeds = new Map<string, number[]>();
  for (const { row, needs } of rows.filter((each) => each.needs.length > 0)) {
    byNeeds.set(needs.join(", "), [...(byNeeds.get(needs.join(", ")) ?? []), row]);
  }
  const toDo = [...byNeeds].map(([needs, numbers]) =>
    numbers.length > 1 ? `rows ${numbers.join(", ")} need: ${needs}` : `row ${numbers[0]} needs: ${needs}`,
  );
  return [...new Set(wrong), ...toDo].map(printable);
}

function formatRows(rows: readonly DramRow[], style: ChalkInstance): string {
  const cells = rows.map(({ row, slot, sizeMiB, mapped, state, working }) => [
    String(row),
    String(slot),
    sizeMiB > 0 ? formatSize(sizeMiB * MiB) : "-",
    mapped ? formatRange(mapped) : "-",
    (sizeMiB === 0 ? style.dim : working ? style.green : style.red)(printable(state)),
  ]);
  return [
    table([["row", "slot", "size", "mapped at", "state"].map((title) => style.bold(title)), ...cells]),
    ...whatRowsNeed(rows),
  ].join("\n");
}
