/** A self-test as a text file, for someone who cannot see the board. */
import { existsSync } from "node:fs";
import { UsageError } from "../../support/errors.js";
import { isSpecialFile, packageVersion, readInput, sizeOf } from "../../support/files.js";
import { MiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { SelftestCheck } from "./results.js";

const TITLE = "lbsh selftest report";

/** `facts` say what was tested. */
export function reportText(facts: Record<string, string>, checks: readonly SelftestCheck[]): string {
  const all = {
    lbsh: `${packageVersion()}, on Node ${process.versions.node}, ${process.platform}`,
    ...facts,
  };
  const lines = [
    TITLE,
    ...Object.entries(all).map(([name, fact]) => `${name}: ${fact}`),
    "",
    ...checks.flatMap(({ name, status, summary, cure }) => [
      `${name}: ${status}: ${summary}`,
      ...(cure?.split("\n").map((line) => `  ${line}`) ?? []),
    ]),
    "",
    ...checks.flatMap(({ name, details = [] }) => (details.length > 0 ? [`[${name}]`, ...details, ""] : [])),
  ];
  return lines.map(printableLine).join("\n").replace(/\n+$/, "\n");
}

/** Named after the target, so that the nodes of a rack keep their reports apart. */
export function defaultReportPath(target: string): string {
  return `selftest-${target.replace(/[^\w.]+/g, "-").slice(0, 100)}.txt`;
}

/** Only an earlier report is replaced. */
export function checkReportPath(path: string): void {
  if (!existsSync(path) || isSpecialFile(path) || sizeOf(path) === 0) return;
  if (sizeOf(path) <= MiB && readInput(path, "report", MiB).toString().startsWith(TITLE)) return;
  throw new UsageError(`${path} exists, and is not a report`, "name another file with -o");
}
