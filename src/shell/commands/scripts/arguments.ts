import type { GoOptions } from "../../../engine/session/unit-run.js";
import { UsageError } from "../../../support/errors.js";
import { parseNumber } from "../../../support/numbers.js";
import type { Call } from "../../syntax/command.js";

export function goOptions(call: Call): GoOptions {
  return { signal: call.signal, force: call.flag("force") };
}

export function parseCount(text = "1"): number {
  const count = parseNumber(text, "the count");
  if (count === 0) throw new UsageError("the count must be 1 or more", "leave it out for 1");
  return count;
}
