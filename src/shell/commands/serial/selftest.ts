import { checkReportPath, defaultReportPath } from "../../../engine/selftest/report.js";
import type { SelftestCheck, SelftestResult } from "../../../engine/selftest/results.js";
import { selftest as runChecks, unreachedResult } from "../../../engine/selftest/selftest.js";
import type { Task } from "../../../engine/session/task.js";
import { BoardError, LinkError } from "../../../support/errors.js";
import { writeOutput } from "../../../support/files.js";
import { printableLine } from "../../../support/text.js";
import type { Output } from "../../output/output.js";
import type { Call } from "../../syntax/command.js";

const [NAME_WIDTH, STATUS_WIDTH] = [12, 9];

function show(out: Output, { name, status, summary, cure }: SelftestCheck): void {
  const colour = { ok: out.style.green, failed: out.style.red, skipped: out.style.yellow }[status];
  out.line(name.padEnd(NAME_WIDTH) + colour(status.padEnd(STATUS_WIDTH)) + printableLine(summary));
  for (const line of cure?.split("\n") ?? [])
    out.line(" ".repeat(NAME_WIDTH + STATUS_WIDTH) + printableLine(line));
}

function reportPath(call: Call, target: string): string {
  const path = call.option("output") ?? defaultReportPath(target);
  checkReportPath(path);
  return path;
}

function save(out: Output, path: string, { passed, checks, report }: SelftestResult): void {
  writeOutput(path, report);
  out.report({ passed, checks, report: path }, `the report is in ${printableLine(path)}`);
}

/** A board that cannot be reached gets a report too, since its owner needs one most. */
async function attached(call: Call): Promise<Task> {
  try {
    return await call.task();
  } catch (error) {
    if (!(error instanceof LinkError)) throw error;
    const { target } = call.targetRequest();
    save(call.out, reportPath(call, target), unreachedResult(target, error));
    throw error;
  }
}

export async function selftest(call: Call): Promise<void> {
  const { out } = call;
  const task = await attached(call);
  const path = reportPath(call, task.session.target.name);
  const { passed, checks, report } = await runChecks(task, (check) => show(out, check));
  save(out, path, { passed, checks, report });
  if (passed) return;
  const names = checks.filter(({ status }) => status === "failed").map(({ name }) => name);
  throw new BoardError(
    `selftest failed: ${names.join(", ")}`,
    "if the advice above does not help, send us the report",
  );
}
