/** The library's public types. */

import type { EventEmitter } from "node:events";
import type { EmulationResult } from "../engine/emulate/results.js";
import type { BoardDescription as AnyBoardDescription } from "../hardware/board/board.js";
import type { DramReport, Finding } from "../hardware/board/model.js";
import type { ResetKind } from "../hardware/bus/access.js";
import type { BoardDescription } from "../hardware/define/board.js";
import type { PciDevice } from "../scripts/program/builtins.js";
import type { DebuggingCalls } from "./debugging.js";
import type { ContinueEmulationOptions, EmulateOptions } from "./emulating.js";
import type { FirmwareCalls } from "./firmware.js";

export interface AttachOptions {
  /** A board's name or folder, where the target does not say. */
  board?: string;
  /** For `qemu:`. As `--dimm` takes them, `["0=128M"]`, or by slot, `{ 0: "128M", 2: "spd.bin" }`. */
  dimms?: readonly string[] | Readonly<Record<number, string>>;
  /** For `qemu:`: the path of an image for the flash. */
  rom?: string;
  /** For `qemu:`: another chip for the flash socket, such as "W29C020". */
  flashChip?: string;
  /** For a modelled `qemu:` board: the device number at which its southbridge answers, instead of 1. */
  southbridge?: number;
  /** For `qemu:`: the number of CPUs. */
  smp?: number;
  /** For `qemu:`: network cards, as `--nic` takes them. */
  nics?: readonly string[];
  /** For `qemu:`: the paths of disk images. */
  disks?: readonly string[];
  /** For `gdb:`: the QMP socket. */
  qmp?: string;
  /** For `ssh:`: the key folder of the control node. */
  keys?: string;
  /** For a serial board: waits for its reset button, and holds it in its monitor. */
  breakIn?: boolean;
  /** For a serial board: never caches its flash to speed the monitor up. */
  uncached?: boolean;
  /** By default a new file in the state folder. */
  journal?: string;
  /** Continues an existing journal with a new take. */
  append?: boolean;
  /** Makes the model's warnings errors. */
  strict?: boolean;
  /** Makes no writes; each is a `dryRun` event instead. */
  dryRun?: boolean;
  /** Interrupts the call in progress, and every later one but `close`. */
  signal?: AbortSignal;
}

export interface AsyncAddressSpace {
  read8(address: number): Promise<number>;
  read16(address: number): Promise<number>;
  read32(address: number): Promise<number>;
  write8(address: number, value: number): Promise<void>;
  write16(address: number, value: number): Promise<void>;
  write32(address: number, value: number): Promise<void>;
}

export interface AsyncPciSpace {
  read8(device: PciDevice, offset: number): Promise<number>;
  read16(device: PciDevice, offset: number): Promise<number>;
  read32(device: PciDevice, offset: number): Promise<number>;
  write8(device: PciDevice, offset: number, value: number): Promise<void>;
  write16(device: PciDevice, offset: number, value: number): Promise<void>;
  write32(device: PciDevice, offset: number, value: number): Promise<void>;
  /** The first function on bus 0 with this ID. Rejects if there is none. */
  find(vendor: number, id: number): Promise<number>;
  has(vendor: number, id: number): Promise<boolean>;
}

export interface MachineEvents {
  /** From a script's `log`. */
  log: [text: string];
  post: [code: number];
  /** What the shell would print as a note, such as that calls are recorded as frozen steps. */
  notice: [text: string];
  dryRun: [text: string];
  /** The board's own text, as it came. */
  console: [text: string];
  finding: [finding: Finding];
}

/** A machine that `attach` has reached. Calls that overlap are made one at a time, in the order of calling. */
export interface Machine extends DebuggingCalls, FirmwareCalls {
  /** `description` without MSRs and 64-bit registers. Absent for a board with SPI flash or a console in memory. */
  readonly board: BoardDescription | undefined;
  readonly description: AnyBoardDescription | undefined;
  readonly journalPath: string;
  readonly events: EventEmitter<MachineEvents>;

  readonly io: AsyncAddressSpace;
  readonly mem: AsyncAddressSpace & { fill(address: number, length: number, value: number): Promise<void> };
  readonly pci: AsyncPciSpace;
  readonly msr: {
    read(index: number): Promise<{ lo: number; hi: number }>;
    write(index: number, lo: number, hi: number): Promise<void>;
  };
  cpuid(leaf: number, subleaf?: number): Promise<{ eax: number; ebx: number; ecx: number; edx: number }>;

  /** A register or a field by name, as "nb.SDRAMC", "nb.DRB[3]" or "nb.SDRAMC.SMS". */
  read(name: string): Promise<number>;
  /** The same as a bigint, for one that may have more than the 53 bits that a number holds. */
  readBigint(name: string): Promise<bigint>;
  /** A field may be given the name of one of its values. */
  write(name: string, value: number | string): Promise<void>;
  write(name: string, value: bigint): Promise<void>;
  /** Reads a register once. A field gives its value's name where that has one, and hex text past 53 bits. */
  fields(name: string): Promise<Record<string, number | string>>;

  delay(microseconds: number): Promise<void>;
  /** Tries the condition until it holds, and rejects once `timeout` microseconds of pauses have passed. */
  poll(condition: () => Promise<boolean | number>, timeout: number): Promise<void>;
  /** Records the calls that `body` makes as one step. If it throws, the step stays out of the ROM. */
  step<Result>(name: string, body: () => Promise<Result> | Result): Promise<Result>;
  /** Lets the calls that `body` makes past the guards. */
  force<Result>(body: () => Promise<Result> | Result): Promise<Result>;

  /** Runs a script file, or one of the board's scripts by name. Its values stay live in the ROM. */
  run(script: string): Promise<void>;
  /** Runs one statement of the stage language, whose values stay live too. Gives an expression's value. */
  evaluate(statement: string): Promise<number | undefined>;
  /**
   * Runs an image, given by its path or as its bytes, on an emulated CPU whose accesses go to this machine. Its text and
   * POST codes come as `events`. Firmware that fails gives a result, not an error.
   */
  emulate(image: string | Uint8Array, options?: EmulateOptions): Promise<EmulationResult>;
  /** Lets that firmware go on from where it stopped. */
  continueEmulation(options?: ContinueEmulationOptions): Promise<EmulationResult>;
  /** `cold`, the default, and `hard` start a new take. An `ssh:` node takes only `hard`, and is not held. */
  reset(kind?: ResetKind): Promise<void>;
  /** The state of each DRAM row, where a model stands in for the memory controller. */
  dram(): DramReport | undefined;
  /** Waits for the calls already made, then closes the journal and the target. */
  close(): Promise<void>;
}
