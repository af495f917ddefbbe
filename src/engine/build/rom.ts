/** From files to a ROM image and the files that go with it. */

import { buildRom } from "../../firmware/build/build.js";
import { readMicrocode } from "../../firmware/build/read-microcode.js";
import { type Companion, companionPaths, mayReplace, sealed } from "../../firmware/image/companions.js";
import type { KernelImage } from "../../firmware/image/kernel-image.js";
import { readLayout } from "../../firmware/image/layout.js";
import { summaryOf } from "../../firmware/image/microcode.js";
import { readKernel } from "../../firmware/kernel/read.js";
import type { Board } from "../../hardware/board/board.js";
import { forCaller, optionName } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { isSameFile, isSpecialFile, readInput, writeOutput } from "../../support/files.js";
import { formatSize, MiB } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { Reporter } from "../session/task.js";
import type { BuiltRomFiles } from "./results.js";
import { loadStage, type StageSource } from "./stage.js";

const INPUTS = ["journal", "script", "kernel", "initrd", "recoveryKernel", "recoveryInitrd"] as const;
const MAX_INITRD_SIZE = 256 * MiB;

/** Each input is a path. */
export interface BuildRequest extends Partial<Record<(typeof INPUTS)[number], string>> {
  output: string;
  /** Asked once the other inputs have been read. */
  source(): Promise<StageSource>;
  take?: number;
  microcode?: readonly string[];
  /** The signatures of the CPUs whose updates are wanted; by default all are. */
  microcodeFor?: readonly number[];
  cmdline?: string;
  compress?: boolean;
  monitor?: boolean;
}

function refuseToOverwriteInputs(request: BuildRequest): void {
  const input = [...INPUTS, "microcode" as const].find((name) =>
    [request[name] ?? []].flat().some((path) => isSameFile(path, request.output)),
  );
  if (!input) return;
  const option = input.replace(/[A-Z]/, (capital) => `-${capital.toLowerCase()}`);
  throw new UsageError(
    `writing ${request.output} would destroy the ${forCaller(`--${option}`, input)} file`,
    `give another ${forCaller("-o", "output")}`,
  );
}

/** Gives where it was written, if anywhere. */
function writeCompanion(
  { warn }: Reporter,
  rom: string,
  kind: Companion,
  data: string | Uint8Array,
): string | undefined {
  // A device or a pipe has no folder to put other files in.
  if (isSpecialFile(rom)) return undefined;
  for (const path of companionPaths(rom, kind)) {
    if (mayReplace(path, kind)) {
      writeOutput(path, data);
      return path;
    }
    warn(`${printableLine(path)} is left as it is, since lbsh did not write it or it has been edited`);
  }
  return undefined;
}

function kernelAt(path: string | undefined): KernelImage | undefined {
  return path === undefined ? undefined : readKernel(path);
}

function initrdAt(path: string | undefined): Uint8Array | undefined {
  return path === undefined ? undefined : readInput(path, "initrd", MAX_INITRD_SIZE);
}

export async function buildRomFiles(reporter: Reporter, request: BuildRequest): Promise<BuiltRomFiles> {
  const { output, cmdline, compress, monitor } = request;
  refuseToOverwriteInputs(request);
  const contents = {
    kernel: kernelAt(request.kernel),
    initrd: initrdAt(request.initrd),
    recoveryKernel: kernelAt(request.recoveryKernel),
    recoveryInitrd: initrdAt(request.recoveryInitrd),
    microcode: readMicrocode(request.microcode ?? [], request.microcodeFor),
    cmdline,
    compress,
    monitor,
  };
  const source = await request.source();
  if (request.take !== undefined && !("journal" in source)) {
    throw new UsageError(
      "only a journal has takes, and this ROM is built from a script",
      `leave ${optionName("--take")} out, or give ${optionName("--journal", "FILE")}`,
    );
  }
  const { board, stage, origin, take } = await loadStage(reporter, source, request.take);

  const progress = reporter.progress("building the ROM");
  const {
    image,
    assembly,
    elf,
    lacksMpTable,
    scratch: use,
  } = await buildRom({
    board,
    stage,
    ...contents,
    signal: reporter.signal,
  }).finally(() => progress.finish());
  writeOutput(output, image);
  const companions = {
    assembly: writeCompanion(reporter, output, "assembly", sealed(assembly)),
    elf: writeCompanion(reporter, output, "elf", elf),
  };

  const { size, codeSize } = readLayout(image);
  if (size > board.flash.size && !board.flash.openAtReset) {
    reporter.warn(
      `the image has grown to ${formatSize(size)}, and the flash of ${board.name} holds ${formatSize(board.flash.size)}`,
      "it runs on QEMU, but the real board needs a larger chip",
    );
  }
  if (lacksMpTable) {
    reporter.warn(
      "the stage leaves no room for the MP table, so Linux will use one CPU and no I/O APIC",
      "make the stage about 1 KiB smaller",
    );
  }
  const kernelVersion = contents.kernel?.version;
  const built = {
    rom: output,
    ...companions,
    board: board.name,
    size,
    codeSize,
    origin,
    ...(take && { take }),
    kernelVersion,
    ...(contents.microcode.length > 0 && { microcode: contents.microcode.map(summaryOf) }),
  };
  if (!board.scratch || use.bytes === 0) return built;
  const users = use.users.map(({ name, owner, bytes }) => ({ name, owner, bytes }));
  return {
    ...built,
    scratch: { kind: board.scratch.kind, size: board.scratch.size, usedBytes: use.bytes, users },
  };
}

/** The board's own bringup script, in an image that waits in the monitor. */
export async function monitorRom(reporter: Reporter, board: Board): Promise<Uint8Array> {
  const { stage } = await loadStage(reporter, { board });
  return (await buildRom({ board, stage, monitor: true })).image;
}
