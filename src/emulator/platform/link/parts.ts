import type { Emulation } from "../../../hardware/board/board.js";
import type { RegisterMap } from "../../../hardware/board/register-map.js";
import type { Operation, ResetKind } from "../../../hardware/bus/access.js";
import type { CpuState } from "../../../hardware/target/cpu.js";
import type { Later } from "../../cpu/bus.js";
import type { BoardLink } from "./board-link.js";
import type { Clock } from "./clock.js";
import type { HeldBackList } from "./held-back.js";
import type { Outbox } from "./outbox.js";

/** As much of the CPU as the platform needs. */
export interface PlatformCpu {
  readonly pc: number;
  readonly instructions: number;
  onInstruction: ((pc: number, length: number) => void) | undefined;
  state(): CpuState;
  requestStop(): void;
  forgetPages(): void;
}

/** What the devices of the platform share. */
export interface Parts {
  readonly cpu: PlatformCpu;
  readonly clock: Clock;
  readonly outbox: Outbox;
  readonly link: BoardLink;
  readonly heldBack: HeldBackList;
  /** The board's registers, where the firmware has put them. */
  readonly registers: RegisterMap;
  readonly settings: Emulation;
  /** Stops the CPU after this instruction, for whoever runs it to carry this out. */
  request(what: ResetKind | "powerOff"): void;
}

/** Byte-wide ports that the host serves, or looks at on their way to the board. */
export interface PortDevice {
  readonly ports: readonly number[];
  read(port: number): Later<number>;
  write(port: number, value: number): Later<void>;
}

export function byteAt(port: number): { space: "io"; width: 8; address: number } {
  return { space: "io", width: 8, address: port };
}

/** The value that a write, or a read-modify-write with this result, has left. */
export function writtenBy(
  operation: Extract<Operation, { kind: "write" | "modify" }>,
  [old]: readonly number[],
): number {
  return operation.kind === "write" ? operation.value : ((old & operation.keep) | operation.set) >>> 0;
}
