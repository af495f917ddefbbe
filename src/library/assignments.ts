import type { BootParameters } from "../engine/flash/results.js";
import { BOOLEAN, checkFields, NUMBER, STRING } from "./arguments.js";

/** As `params set` takes them, so that the values meet the same checks. */
export function assignmentsOf(call: string, changes: Partial<BootParameters>): string[] {
  checkFields(call, "parameter", changes, {
    cmdline: STRING,
    kernel: STRING,
    baud: NUMBER,
    wait: NUMBER,
    hold: BOOLEAN,
    writethrough: BOOLEAN,
  });
  return Object.entries(changes).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${value}`],
  );
}
