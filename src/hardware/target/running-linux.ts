import { UsageError } from "../../support/errors.js";

/** What a machine offers when it is reached through the Linux that runs on it. */
export interface RunningLinux {
  /** Its name in the cluster. */
  readonly node: string;
  /** As the `syslog` system call gives it, with `<LEVEL>` before each line. */
  kernelLog(signal?: AbortSignal): Promise<string>;
  /** Meanwhile nobody else can use the flash, and the machine neither restarts nor boots on. Calls may nest. */
  withFlashLock<Result>(work: () => Promise<Result>, signal?: AbortSignal): Promise<Result>;
  /** From `false` until `true`, the machine neither restarts nor boots on, even if the link ends. It needs the lock. */
  markUpdate(isFinished: boolean): Promise<void>;
  /** The operation `program` of docs/node-protocol.md, which needs that lock. */
  program(fields: { top: number; once: number }, payload: Uint8Array): Promise<Buffer>;
}

/** For work that needs the whole machine. `what` names it. */
export function refuseUnderLinux(target: { name: string; linux?: RunningLinux }, what: string): void {
  if (target.linux) throw needsWholeMachine(target.name, what);
}

export function needsWholeMachine(name: string, what: string): UsageError {
  return new UsageError(
    `${what} would crash the Linux that runs on ${name}`,
    "hold the board in its monitor, and use a serial target",
  );
}
