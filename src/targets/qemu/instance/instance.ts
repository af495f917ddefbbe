import type { Range, ResetKind } from "../../../hardware/bus/access.js";
import type { Stub } from "../link/gdb-stub.js";
import type { Qmp } from "../link/qmp.js";

/** Reads guest memory without the gdbstub. It gives `false` for a range that it cannot read. */
export type FastReader = (range: Range, into: Uint8Array) => Promise<boolean>;

export type Shutdown = "tripleFault" | "powerOff" | "reset";

/** What differs between a QEMU that lbsh started and one that it found running. */
export interface QemuInstance {
  /** A cold reset may replace it. */
  readonly stub: Stub;
  /** What the flash holds, where lbsh filled it. */
  readonly flash?: Buffer;
  /** Whether lbsh, and not QEMU, carries out a reset that is asked for through a port. */
  readonly ownsResets: boolean;
  /** Whether the machine was found stopped for good, and needs a reset to run. */
  readonly foundShutDown?: boolean;
  /** Throws where the machine cannot be reset so. */
  checkReset?(kind: ResetKind): void;
  /** Leaves the CPU stopped at the reset vector. */
  reset(kind: ResetKind): Promise<void>;
  /** Why QEMU has just paused for good. */
  explainShutdown(): Promise<Shutdown>;
  readFast: FastReader;
  /** Gives `false` for a range that it cannot fill. */
  fillFast?(range: Range, value: number, signal?: AbortSignal): Promise<boolean>;
  /** Whether RAM is known to hold only zeroes, as nothing has touched it. */
  ramIsBlank?(): boolean;
  ramRanges(): Promise<Range[]>;
  /** Puts memory at the board's scratch address, or takes it away. */
  showScratch?(shown: boolean): Promise<void>;
  /** Says that the memory map may have changed. */
  forgetMemoryMap(): void;
  /** Called with `true` before the guest's code runs, and with `false` once it has stopped. */
  guestRuns?(running: boolean): Promise<void>;
  /** `hasRun` tells whether lbsh ever resumed the machine. */
  close(hasRun: boolean): Promise<void>;
}

/** Resets through QMP. QEMU replies before it has done so; its event comes after. */
export async function resetThroughQmp(qmp: Qmp): Promise<void> {
  // Where a reset is set to shut QEMU down, as under -no-reboot, so would this one. QEMU before 6.0 lacks the command.
  await qmp.execute("set-action", { reboot: "reset" }).catch(() => {});
  await Promise.all([qmp.nextEvent("RESET"), qmp.execute("system_reset")]);
}
