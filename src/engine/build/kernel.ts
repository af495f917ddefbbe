import { readFileSync } from "node:fs";
import { roomForKernel } from "../../firmware/build/arrange.js";
import { encodeSlot } from "../../firmware/image/slot.js";
import { type BuiltKernel, buildKernel, type KernelProfile } from "../../firmware/kernel/build.js";
import { parseKernel } from "../../firmware/kernel/read.js";
import type { Board } from "../../hardware/board/board.js";
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { isSameFile, readTextInput, writeOutput } from "../../support/files.js";
import { MiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { Progress, Reporter } from "../session/task.js";

export interface KernelRequest {
  board: Board;
  output: string;
  profile?: KernelProfile;
  source?: string;
  /** A file of more CONFIG_ lines. */
  config?: string;
  jobs?: number;
}

export interface KernelFile extends Pick<BuiltKernel, "vmlinux" | "systemMap" | "wasCached"> {
  version: string;
  size: number;
  /** The room left in the board's flash. It is negative if the kernel does not fit. */
  spare: number;
}

export async function buildKernelFile(
  reporter: Reporter,
  { board, output, profile, source, config, jobs }: KernelRequest,
): Promise<KernelFile> {
  if (config !== undefined && isSameFile(config, output))
    throw new UsageError(
      `writing ${output} would destroy the kernel's configuration`,
      `give another ${forCaller("-o", "output")}`,
    );
  let progress: Progress | undefined;
  const built = await buildKernel({
    profile,
    source,
    extraConfig: config === undefined ? undefined : readTextInput(config, "kernel config", MiB),
    jobs,
    signal: reporter.signal,
    onPhase(label, total) {
      progress?.finish();
      reporter.notice(printableLine(label));
      progress = reporter.progress("working", total, "items");
      return (done) => progress?.update(done);
    },
  }).finally(() => progress?.finish());
  for (const line of built.ignored) {
    reporter.warn(
      `${printableLine(line)} did not take effect`,
      "check its name, and turn on what it depends on",
    );
  }
  for (const line of built.ownIgnored) {
    reporter.warn(
      `${line}, from lbsh's own kernel.config${profile === "net" ? " or net.config" : ""}, did not take effect`,
      "this Linux has no such option, or an added line conflicts with it; the kernel is built without that feature",
    );
  }

  const bzImage = readFileSync(built.bzImage);
  writeOutput(output, bzImage);
  const kernel = parseKernel(bzImage, output);
  const spare = roomForKernel(board.flash) - (await encodeSlot(kernel)).length;
  const { vmlinux, systemMap, wasCached } = built;
  return { version: kernel.version, size: bzImage.length, spare, vmlinux, systemMap, wasCached };
}
