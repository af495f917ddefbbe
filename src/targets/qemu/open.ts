import { EventEmitter } from "node:events";
import type { BoardDefinition } from "../../hardware/board/board.js";
import { ModelHost } from "../../hardware/target/model-host.js";
import type { Target, TargetEvents } from "../../hardware/target/target.js";
import { UsageError } from "../../support/errors.js";
import { MiB } from "../../support/numbers.js";
import { qemuArguments, qemuProgram } from "./instance/command-line.js";
import type { Devices } from "./instance/devices.js";
import { flashImage } from "./instance/flash-image.js";
import { QemuProcess } from "./instance/process.js";
import { scratchDeviceFor } from "./instance/scratch-device.js";
import type { QemuTarget } from "./qemu-target.js";

export type { QemuTarget };

export interface QemuOptions {
  name: string;
  board: BoardDefinition;
  /** The SPD in each slot. */
  dimms?: readonly (Uint8Array | undefined)[];
  /** Goes at the top of the flash, which is otherwise blank. It is copied. */
  rom?: Uint8Array;
  /** The device number at which a modelled board's southbridge answers. */
  southbridge?: number;
  devices?: Devices;
  /** QEMU's trace events to log, as patterns. */
  trace?: readonly string[];
  /** Work to do while QEMU starts, such as loading code. Its failure is ignored, to be met again when it matters. */
  meanwhile?: () => Promise<unknown>;
}

export interface GdbOptions {
  name: string;
  /** "HOST:PORT" or a socket's path. */
  address: string;
  qmp?: string;
}

const DEFAULT_MEMORY_MIB = 128;

export async function openQemu({
  name,
  board,
  dimms = [],
  rom,
  southbridge,
  devices,
  trace = [],
  meanwhile,
}: QemuOptions): Promise<QemuTarget> {
  const standIn = board.qemu;
  if (!standIn) {
    throw new UsageError(
      `QEMU cannot run ${board.name}: its definition has no qemu part`,
      "add one, or reach the board itself with a serial: target",
    );
  }
  const { model } = standIn;
  const flash = flashImage(board, rom);
  const events = new EventEmitter<TargetEvents>();
  const modelHost = new ModelHost(events, model && { model, dimms, flash, southbridge });
  const ramBytes = modelHost.model?.ramBytes ?? (standIn.memoryMiB ?? DEFAULT_MEMORY_MIB) * MiB;
  const scratchDevice = scratchDeviceFor(board, ramBytes);
  const args = qemuArguments({
    board,
    standIn,
    ramBytes,
    modelled: model !== undefined,
    scratchDevice,
    devices,
    trace,
  });
  const launch = (): QemuProcess => new QemuProcess(qemuProgram(standIn), args, flash);

  // QEMU takes longer to start than the rest of this takes to load.
  const process = launch();
  const [{ OwnMachine }, { QemuTarget }] = await Promise.all([
    import("./instance/spawned.js"),
    import("./qemu-target.js"),
    meanwhile?.().catch(() => {}),
  ]);
  const machine = new OwnMachine({ flash, qemuKeepsFlash: model === undefined, scratchDevice, launch });
  await machine.attach(process);
  return new QemuTarget({ name, board, dimms, events, machine, modelHost });
}

export async function openGdb({ name, address, qmp }: GdbOptions): Promise<Target> {
  const [{ parseAddress }, { AttachedMachine }, { GdbTarget }] = await Promise.all([
    import("./link/address.js"),
    import("./instance/attached.js"),
    import("./gdb-target.js"),
  ]);
  const machine = await AttachedMachine.open(
    parseAddress(address),
    qmp === undefined ? undefined : parseAddress(qmp),
  );
  const events = new EventEmitter<TargetEvents>();
  const target = new GdbTarget({
    name,
    traits: { borrowed: true },
    events,
    machine,
    modelHost: new ModelHost(events),
  });
  await target.adopt();
  return target;
}
