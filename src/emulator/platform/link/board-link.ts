import type { Operation, Range } from "../../../hardware/bus/access.js";
import type { Outcome } from "../../../hardware/target/target.js";

/** The board, as the platform reaches it. */
export interface BoardLink {
  /** Whether firmware could cut the link by changing the board's UART. */
  readonly isSerial: boolean;
  /** Whether a `fill` takes less of the link than its writes would. */
  readonly fillsQuickly: boolean;
  /** Why the operation must not follow the earlier ones to the board, if it must not. */
  objection(operation: Operation, earlier: readonly Operation[]): Promise<string | undefined>;
  /** Makes the firmware's accesses, and records them. */
  run(operations: readonly Operation[]): Promise<Outcome>;
  /** Makes accesses of the platform's own, which are not recorded. So are the next three. */
  look(operations: readonly Operation[]): Promise<number[][]>;
  readMemory(range: Range): Promise<Uint8Array>;
  writeMemory(start: number, bytes: Uint8Array): Promise<void>;
  /** The bytes of RAM from address 0, as the memory controller is set just now. */
  ramSize(): Promise<number>;
}
