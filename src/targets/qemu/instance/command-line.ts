import type { BoardDescription, StandIn } from "../../../hardware/board/board.js";
import { POST_PORT } from "../../../hardware/board/post-codes.js";
import { Uart } from "../../../hardware/board/uart.js";
import { formatPciDevice } from "../../../hardware/bus/pci-address.js";
import { COM1, COM2, COM4 } from "../../../hardware/bus/uart-ports.js";
import { MiB } from "../../../support/numbers.js";
import { type Devices, quoted } from "./devices.js";
import { DESCRIPTORS, FILES } from "./process.js";
import { type ScratchDevice, scratchDeviceArguments } from "./scratch-device.js";

export interface MachinePlan {
  board: BoardDescription;
  standIn: StandIn;
  ramBytes: number;
  /** A model plays the flash chip itself; any other board gets QEMU's. */
  modelled: boolean;
  scratchDevice?: ScratchDevice;
  devices?: Devices;
  /** Patterns for QEMU's `-trace`. */
  trace: readonly string[];
}

/** Linux lets lbsh open such RAM as a file, which is far quicker than asking QEMU for it. */
const RAM_BACKEND = process.platform === "linux" ? "memory-backend-memfd" : "memory-backend-ram";
export const POWER_OFF_EVENT = "qemu_system_shutdown_request";

export function qemuProgram({ longMode }: StandIn): string {
  return longMode ? "qemu-system-x86_64" : "qemu-system-i386";
}

/** x86 QEMU has no 16550 in memory. For one, see bus/mapped-uart.ts; the test device only lends it a memory BAR. */
function consoleDevices({ space, address, device }: Uart): string[] {
  const slot =
    device === undefined ? undefined : `addr=${formatPciDevice(device).slice("00:".length)},multifunction=on`;
  if (space === "io" && slot) return [`pci-serial,chardev=uart,${slot}`];
  const port = space === "io" ? address : COM1;
  const irq = port === COM2 || port === COM4 ? 3 : 4;
  return [`isa-serial,chardev=uart,iobase=${port},irq=${irq}`, ...(slot ? [`pci-testdev,${slot}`] : [])];
}

export function qemuArguments(plan: MachinePlan): string[] {
  const { board, standIn, ramBytes, modelled, scratchDevice, devices, trace } = plan;
  const cpus = devices?.cpus ?? 1;
  const size = `${Math.max(2, Math.ceil(ramBytes / MiB))}M`;
  return [
    ["-S", "-nodefaults", "-no-user-config", "-display", "none"],
    // The loader gives another CPU only so many turns of a loop to answer, which on a busy host is no time at all.
    ["-accel", board.loader.mp ? "tcg,thread=single" : "tcg", "-smp", String(cpus)],
    ["-name", `guest=${quoted(board.name)}`],
    [
      "-machine",
      `${standIn.machine},memory-backend=ram,vmport=off,graphics=off,max-fw-size=16M`,
      "-cpu",
      standIn.cpu,
    ],
    ["-m", size, "-object", `${RAM_BACKEND},id=ram,size=${size}`],
    modelled ? ["-bios", FILES.flash] : ["-drive", `if=pflash,format=raw,cache=unsafe,file=${FILES.flash}`],
    // A reset only pauses the machine, and the log tells a triple fault and a power-off from a deliberate one.
    ["-action", "reboot=shutdown,shutdown=pause", "-d", "cpu_reset", "-trace", POWER_OFF_EVENT],
    Object.entries(DESCRIPTORS).flatMap(([id, descriptor]) => [
      "-chardev",
      `socket,id=${id},fd=${descriptor}`,
    ]),
    ["-gdb", "chardev:gdb", "-qmp", `unix:${FILES.qmp},server=on,wait=off`],
    ["-object", "qtest,id=qtest,chardev=ports,log=none"],
    ["-chardev", `pipe,id=uart,path=${FILES.uart}`],
    consoleDevices(new Uart(board.console)).flatMap((device) => ["-device", device]),
    ["-device", `isa-debugcon,chardev=post,iobase=${POST_PORT},readback=0xff`],
    (standIn.devices ?? []).flatMap((device) => ["-device", device]),
    scratchDevice ? scratchDeviceArguments(scratchDevice) : [],
    devices?.args ?? [],
    trace.flatMap((pattern) => ["-trace", pattern]),
  ].flat();
}
