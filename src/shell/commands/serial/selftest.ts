import { checkReportPath, defaultReportPath } from "../../../engine/selftest/report.js";
import type { SelftestCheck } from "../../../engine/selftest/results.js";
import { selftest as runChecks } from "../../../engine/selftest/selftest.js";
import { BoardError } from "../../../support/errors.js";
import { writeOutput } from "../../../support/files.js";
import { printableLine } from "../../../support/text.js";
import type { Output } from "../../output/output.js";
import type { Call } from "../../syntax/command.js";

const [NAME_WIDTH, STATUS_WIDTH] = [12, 9];

function show(out: Output, { name, status, summary, cure }: SelftestCheck): void {
  const colour = { ok: out.style.green, failed: out.style.red, skipped: out.style.yellow }[status];
  out.line(name.padEnd(NAME_WIDTH) + colour(status.padEnd(STATUS_WIDTH)) + printableLine(summary));
  if (cure) out.line(" ".repeat(NAME_WIDTH + STATUS_WIDTH) + printableLine(cure));
}

export async function selftest(call: Call): Promise<void> {
  const { out } = call;
  const task = await call.task();
  const path = call.option("output") ?? defaultReportPath(task.session.target.name);
  checkReportPath(path);
  const { passed, checks, report } = await runChecks(task, (check) => show(out, check));
  writeOutput(path, report);
  out.report({ passed, checks, report: path }, `the report is in ${printableLine(path)}`);
  if (passed) return;
  const names = checks.filter(({ status }) => status === "failed").map(({ name }) => name);
  throw new BoardError(
    `selftest failed: ${names.join(", ")}`,
    "if the advice above does not help, send us the report",
  );
}
