/** `--timeout` and `--until`, for the commands that wait for a board. */

import { UsageError } from "../../support/errors.js";
import { parseSeconds } from "../../support/numbers.js";
import type { Call } from "./command.js";

export function timeoutOption(call: Call): number | undefined {
  const text = call.option("timeout");
  return text === undefined ? undefined : parseSeconds(text, "--timeout");
}

export function untilOption(call: Call): string | undefined {
  const text = call.option("until");
  if (text === "") throw new UsageError("--until needs some text", 'write it like --until "login:"');
  return text;
}

/** A byte in hex, as a POST card shows it. `what` names it in the error. */
export function parsePostCode(text: string, what: string): number {
  const digits = /^(?:0x)?([0-9a-f]{1,2})h?$/i.exec(text)?.[1];
  if (digits !== undefined) return Number.parseInt(digits, 16);
  throw new UsageError(`${what} must be a byte in hex, not "${text}"`, "write it like 3a or 0x3a");
}

export function postOption(call: Call): number | undefined {
  const text = call.option("until-post");
  return text === undefined ? undefined : parsePostCode(text, "--until-post");
}
