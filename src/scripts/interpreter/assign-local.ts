/** The debugger's assignment to a variable of a paused call. */

import { UsageError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import { suggest } from "../../support/suggest.js";
import { printableLine } from "../../support/text.js";
import { ALL_BITS } from "../program/arithmetic.js";
import {
  type CellReader,
  type Described,
  type Found,
  liveKeys,
  partAt,
  pointedTo,
} from "../program/contents.js";
import type { Storage } from "../program/data.js";
import { knownBits } from "../program/fold.js";
import type { Variable } from "../program/variable.js";

export type Key = string | number;

interface Cells {
  read: CellReader;
  store(storage: Storage, offset: number, value: number): void;
  set(variable: Variable, value: number): unknown;
}

const CURE = "assign to one number or string at a time; for more, edit the script and reload";

export function assignLocal(
  local: Described,
  keys: readonly Key[],
  value: number | string,
  cells: Cells,
): void {
  const name = printableLine(
    local.name + keys.map((key) => (typeof key === "string" ? `.${key}` : `[${key}]`)).join(""),
  );
  const { variable } = local;
  if (!local.found && local.numbers.length === 0 && local.source.startsWith('"'))
    throw new UsageError(`${name} was fixed when the script was compiled`, "edit the script and reload");
  if (variable && keys.length === 0 && typeof value === "number") {
    // The code has no checks for bits that its value could not have.
    const bits = knownBits.get(variable) ?? ALL_BITS;
    if (value & ~bits)
      throw new UsageError(
        `the code was compiled for values of ${name} that fit the mask ${hex(bits)}`,
        "edit the script and reload",
      );
    cells.set(variable, value);
    return;
  }
  const found = keys.reduce((whole, key) => partByKey(cells.read, whole, key), local.found);
  const { storage, offset, type } = throughWrappers(cells.read, found) ?? {};
  if (!storage || offset === undefined || type?.kind !== "number")
    throw new UsageError(`${name} is not a number or a string that the paused call has`, CURE);
  const number = type.names ? type.names.indexOf(value as string) : value;
  if (typeof number === "string" || (type.names && number < 0))
    throw new UsageError(
      `${name} cannot be ${printableLine(JSON.stringify(value))}`,
      type.names ? suggest(String(value), type.names) : "give a number",
    );
  const spare = 32 - type.bits;
  cells.store(
    storage,
    offset,
    type.signed ? ((number << spare) >> spare) >>> 0 : (number << spare) >>> spare,
  );
}

/** Follows a pointer, and looks inside what may be `undefined`. */
function throughWrappers(read: CellReader, found: Found | undefined): Found | undefined {
  if (!found) return undefined;
  const { storage, offset, type } = found;
  if (type.kind === "pointer") return pointedTo(read(storage, offset) ?? 0, type.to, storage.neighbours);
  if (type.kind !== "record" || type.role !== "optional") return found;
  return read(storage, offset) ? throughWrappers(read, partAt(found, "value")) : undefined;
}

function partByKey(read: CellReader, whole: Found | undefined, key: Key): Found | undefined {
  const found = throughWrappers(read, whole);
  const isLength = found?.type.kind === "list" && key === "length";
  return found && !isLength && liveKeys(read, found).includes(key) ? partAt(found, key) : undefined;
}
