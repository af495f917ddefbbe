/** The calls on ROM images. Every board definition imports "lbsh", so each loads its code only when called. */

import type { BootResult, RomVerdict } from "../engine/boot/results.js";
import type { BuiltRomFiles } from "../engine/build/results.js";
import type { StageSource } from "../engine/build/stage.js";
import type { BootParameters, ParameterChange } from "../engine/flash/results.js";
import type { MachineRequest } from "../engine/session/open-target.js";
import type { Reporter } from "../engine/session/task.js";
import type { Finding } from "../hardware/board/model.js";
import { adviseProgram } from "../support/caller.js";
import { throwIfInterrupted, UsageError } from "../support/errors.js";
import {
  BOOLEAN,
  CALL_OPTIONS,
  checkArgument,
  checkFields,
  FUNCTION,
  NUMBER,
  oneOrMore,
  required,
  SECONDS,
  STRING,
  TEXT,
  TEXTS,
} from "./arguments.js";
import { assignmentsOf } from "./assignments.js";
import type { CallOptions } from "./call-options.js";
import { DIMMS, dimmSpecs } from "./dimms.js";
import type { SetParametersOptions } from "./firmware.js";
import type { AttachOptions } from "./machine.js";
import { reporterFor } from "./reporter.js";

export interface BuildRomOptions extends CallOptions {
  /** The image to write. `stage.S` and an ELF file go beside it. */
  output: string;
  /** A board's name or folder. A journal says its own. */
  board?: string;
  /** With neither, the board's bringup script is built. */
  script?: string;
  journal?: string;
  /** The journal's take, in place of the last that has steps. */
  take?: number;
  /** Waits in the serial monitor at power-on. */
  monitor?: boolean;
  kernel?: string;
  initrd?: string;
  recoveryKernel?: string;
  recoveryInitrd?: string;
  cmdline?: string;
  /** Files of Intel's microcode updates, in binary or as microcode.dat. */
  microcode?: string | string[];
  /** Keeps only the updates for the CPUs with these signatures. */
  microcodeFor?: number | number[];
  /** Whether kernels are gzipped. By default the board's flash decides. */
  compress?: boolean;
}

export interface VerifyRomOptions extends CallOptions {
  /** A `qemu:` target. By default, that of `board`, or else of the board that the ROM was built for. */
  target: string;
  board?: string;
  dimms?: AttachOptions["dimms"];
  southbridge?: number;
  smp?: number;
  nics?: readonly string[];
  disks?: readonly string[];
  /** With neither, the ROM is compared with the script that it carries. */
  script?: string;
  journal?: string;
  /** The journal's take, in place of the last that has steps. */
  take?: number;
  /** Fails on the model's out-of-spec warnings, and on a bad checksum. */
  strict?: boolean;
  /** What runs the stage. By default lbsh's x86 interpreter, which sees more; QEMU's CPU gives a second opinion. */
  cpu?: "interpreter" | "qemu";
  /** What the kernel prints once it has started, if it is not Linux. */
  until?: string;
  /** 120 by default. */
  timeoutSeconds?: number;
}

export interface BootRomOptions extends CallOptions {
  /** On a `qemu:` target the ROM fills the flash. On any other it must be there already. The default is as for `verifyRom`. */
  target: string;
  board?: string;
  dimms?: AttachOptions["dimms"];
  southbridge?: number;
  smp?: number;
  nics?: readonly string[];
  disks?: readonly string[];
  qmp?: string;
  /** Ends the boot once the console has shown this. */
  until?: string;
  /** Fails on the model's out-of-spec warnings. */
  strict?: boolean;
  /** 60 by default. */
  timeoutSeconds?: number;
  /** The console's text, with nothing in it that could drive a terminal. */
  onConsole?(text: string): void;
  onFinding?(finding: Finding): void;
}

const RUN = {
  ...CALL_OPTIONS,
  target: TEXT,
  board: TEXT,
  dimms: DIMMS,
  southbridge: NUMBER,
  smp: NUMBER,
  nics: TEXTS,
  disks: TEXTS,
  strict: BOOLEAN,
  timeoutSeconds: SECONDS,
};

function begin(options: CallOptions): Reporter {
  adviseProgram();
  throwIfInterrupted(options.signal);
  return reporterFor(options);
}

function virtualMachine(options: Partial<VerifyRomOptions | BootRomOptions>): MachineRequest {
  const { target, board, dimms, southbridge, smp, nics, disks } = options;
  return { target, board, dimms: dimmSpecs(dimms), southbridge: southbridge?.toString(16), smp, nics, disks };
}

async function stageSource({ board: name, script, journal }: BuildRomOptions): Promise<StageSource> {
  if (script !== undefined && journal !== undefined)
    throw new UsageError("a ROM is built from a journal or from a script, not both", "leave one out");
  const board =
    name === undefined ? undefined : await (await import("../engine/boards/load.js")).loadBoard(name);
  if (journal !== undefined) return { board, journal };
  if (board) return { board, script };
  throw new UsageError(
    "buildRom needs a board or a journal",
    "give a board's name or folder as the option board",
  );
}

/** Compiles a script or a journal into a flash image. */
export async function buildRom(options: BuildRomOptions): Promise<BuiltRomFiles> {
  checkFields("buildRom", "option", options, {
    ...CALL_OPTIONS,
    output: required(TEXT),
    board: TEXT,
    script: TEXT,
    journal: TEXT,
    take: NUMBER,
    monitor: BOOLEAN,
    kernel: TEXT,
    initrd: TEXT,
    recoveryKernel: TEXT,
    recoveryInitrd: TEXT,
    cmdline: STRING,
    microcode: oneOrMore(TEXT),
    microcodeFor: oneOrMore(NUMBER),
    compress: BOOLEAN,
  });
  const { buildRomFiles } = await import("../engine/build/rom.js");
  return buildRomFiles(begin(options), {
    ...options,
    microcode: [options.microcode ?? []].flat(),
    microcodeFor: options.microcodeFor === undefined ? undefined : [options.microcodeFor].flat(),
    source: () => stageSource(options),
  });
}

/** Cold-boots a ROM on a QEMU of its own, and checks each access. A ROM that fails gives a verdict, not an error. */
export function verifyRom(rom: string, options: VerifyRomOptions): Promise<RomVerdict>;
/** The target may be left out. */
export function verifyRom(rom: string, options?: Partial<VerifyRomOptions>): Promise<RomVerdict>;
export async function verifyRom(rom: string, options: Partial<VerifyRomOptions> = {}): Promise<RomVerdict> {
  checkArgument("verifyRom", "the ROM's path", rom, TEXT);
  checkFields("verifyRom", "option", options, {
    ...RUN,
    script: TEXT,
    journal: TEXT,
    take: NUMBER,
    until: TEXT,
    cpu: TEXT,
  });
  const { script, journal, take, strict, until, cpu, timeoutSeconds: seconds } = options;
  const { verifyRomFile } = await import("../engine/boot/verify.js");
  const { against: _, ...verdict } = await verifyRomFile(begin(options), {
    rom,
    machine: virtualMachine(options),
    reference: async () => ({ script, journal, take }),
    strict,
    until,
    cpu,
    seconds,
  });
  return verdict;
}

/** Starts a ROM, and watches it to its end. A boot that fails gives a result, not an error. */
export function bootRom(rom: string, options: BootRomOptions): Promise<BootResult>;
/** The target may be left out. */
export function bootRom(rom: string, options?: Partial<BootRomOptions>): Promise<BootResult>;
export async function bootRom(rom: string, options: Partial<BootRomOptions> = {}): Promise<BootResult> {
  checkArgument("bootRom", "the ROM's path", rom, TEXT);
  checkFields("bootRom", "option", options, {
    ...RUN,
    qmp: TEXT,
    until: TEXT,
    onConsole: FUNCTION,
    onFinding: FUNCTION,
  });
  const { qmp, signal, timeoutSeconds } = options;
  const engine = await import("../engine/boot/boot.js");
  const reporter = begin(options);
  // The callbacks run in event handlers, where a throw would end the caller's process.
  const fault = new AbortController();
  const caught =
    <Value>(callback: ((value: Value) => void) | undefined) =>
    (value: Value): void => {
      try {
        callback?.(value);
      } catch (error) {
        fault.abort(error);
      }
    };
  const stop = AbortSignal.any([reporter.signal, fault.signal]);
  const result = await engine.bootRom(
    { ...reporter, signal: stop },
    {
      ...options,
      onConsole: caught(options.onConsole),
      onFinding: caught(options.onFinding),
      rom,
      machine: {
        ...virtualMachine(options),
        qmp,
        signal,
        notify: reporter.notice,
      },
      seconds: timeoutSeconds ?? engine.DEFAULT_BOOT_SECONDS,
    },
  );
  fault.signal.throwIfAborted();
  throwIfInterrupted(signal);
  return result;
}

export async function getRomParameters(rom: string, options: CallOptions = {}): Promise<BootParameters> {
  checkArgument("getRomParameters", "the ROM's path", rom, TEXT);
  checkFields("getRomParameters", "option", options, CALL_OPTIONS);
  const { readImageParameters } = await import("../engine/flash/parameters.js");
  return readImageParameters(begin(options), rom);
}

/** Changes the image file in place, whole or not at all. */
export async function setRomParameters(
  rom: string,
  changes: Partial<BootParameters>,
  options: SetParametersOptions = {},
): Promise<ParameterChange> {
  checkArgument("setRomParameters", "the ROM's path", rom, TEXT);
  const assignments = assignmentsOf("setRomParameters", changes);
  checkFields("setRomParameters", "option", options, { ...CALL_OPTIONS, dryRun: BOOLEAN, force: BOOLEAN });
  const { setImageParameters } = await import("../engine/flash/parameters.js");
  return setImageParameters(begin(options), rom, { ...options, assignments });
}
