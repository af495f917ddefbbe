import type { EventEmitter } from "node:events";
import type { Uart } from "../../../hardware/board/uart.js";
import type { ModelHost } from "../../../hardware/target/model-host.js";
import type { TargetEvents } from "../../../hardware/target/target.js";
import type { BulkMemory } from "../bus/bulk-memory.js";
import type { Bus } from "../bus/bus.js";
import type { OperationRunner } from "../bus/operations.js";
import type { ScratchKeeper } from "../cpu/scratch-keeper.js";
import type { QemuInstance } from "../instance/instance.js";

/** All of a stand-in but its CPU. Typed lines and code on either CPU reach the model through these same objects. */
export interface BoardParts {
  machine: QemuInstance;
  modelHost: ModelHost;
  bus: Bus;
  memory: BulkMemory;
  runner: OperationRunner;
  scratch: ScratchKeeper;
  console?: Uart;
  events: EventEmitter<TargetEvents>;
}
