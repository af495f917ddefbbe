import type { Operation, Range } from "../../../hardware/bus/access.js";
import { UsageError } from "../../../support/errors.js";
import { GiB, hex } from "../../../support/numbers.js";

/** Both monitors run in flat 32-bit mode, with no paging. */
export function checkRange({ start, length }: Range): void {
  if (start + length <= 4 * GiB) return;
  throw new UsageError(
    `${hex(start)} to ${hex(start + length - 1)} is out of reach: a serial monitor sees only the first 4 GiB`,
    "use addresses below 4 GiB",
  );
}

export function checkReach(operation: Operation): void {
  if (operation.kind === "fill") checkRange({ start: operation.address, length: operation.length });
  else if ("space" in operation) checkRange({ start: operation.address, length: operation.width / 8 });
}
