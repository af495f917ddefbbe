import type { Operation, Range } from "../bus/access.js";
import type { Cpu } from "./cpu.js";
import type { Target } from "./target.js";

/** Other firmware on an emulated CPU. While a session has one, the commands for a CPU act on it. */
export interface Guest {
  readonly cpu: Cpu;
  /** Memory as the firmware sees it. */
  readonly memory: Pick<Target, "readMemory" | "search" | "checksum">;
  readonly ram: readonly Range[];
  /** Whether the accesses being made are its own. */
  readonly isRunning: boolean;
  /** Hears of every recorded access, its own too. */
  recorded(operation: Operation, result: readonly number[], modelled: boolean): void;
  end(): void;
}

export function cpuOf({ guest, target }: { guest?: Guest; target: Target }): Cpu | undefined {
  return guest?.cpu ?? target.cpu;
}
