/** `--timeout` and `--until`, for the commands that wait for a board. */

import { parsePostCode } from "../../hardware/board/post-codes.js";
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

export function postOption(call: Call): number | undefined {
  const text = call.option("until-post");
  return text === undefined ? undefined : parsePostCode(text, "--until-post");
}
