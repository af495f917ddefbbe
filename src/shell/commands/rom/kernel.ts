import { buildKernelFile } from "../../../engine/build/kernel.js";
import { UsageError } from "../../../support/errors.js";
import { formatSize, parseNumber } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";

const MAX_JOBS = 1024;

function jobsOption(call: Call): number | undefined {
  const text = call.option("jobs");
  const jobs = text === undefined ? undefined : parseNumber(text, "--jobs");
  if (jobs === undefined || (jobs >= 1 && jobs <= MAX_JOBS)) return jobs;
  throw new UsageError(`--jobs must be from 1 to ${MAX_JOBS}`, "leave it out for one on each CPU");
}

const CURES = {
  small:
    "turn options off with --config, or name an older Linux with --source: 6.1 and 6.12 fit a flash of 1 MiB, and 7.2 does not",
  net: "the net profile needs a flash of 2 MiB: fit a larger chip, or turn drivers off with --config",
};

export async function kernelBuild(call: Call): Promise<void> {
  const profile = call.option("profile") ?? "small";
  if (profile !== "small" && profile !== "net")
    throw new UsageError(
      `there is no profile "${printableLine(profile)}"`,
      "write --profile small or --profile net",
    );
  const [board, output] = [await call.board(), call.option("output") ?? ""];
  const { version, size, spare, vmlinux, systemMap, wasCached } = await buildKernelFile(reporterFor(call), {
    board,
    output,
    profile,
    source: call.option("source"),
    config: call.option("config"),
    jobs: jobsOption(call),
  });
  const fit = spare < 0 ? "" : `; it fits ${board.name} with ${formatSize(spare)} to spare`;
  call.out.report(
    { kernel: output, version, size, spare, vmlinux, systemMap, cached: wasCached },
    [
      `${output}: Linux ${version}, ${formatSize(size)}${wasCached ? ", from the cache" : ""}${fit}`,
      `its symbols are in ${vmlinux}`,
    ]
      .map(printableLine)
      .join("\n"),
  );
  if (spare < 0) {
    throw new UsageError(
      `Linux ${printableLine(version)} is ${formatSize(-spare)} too large for the flash of ${board.name}; ${printableLine(output)} suits a larger one`,
      CURES[profile],
    );
  }
}
