/** Lines that arrive together, from a paste or a pipe. */

import { UsageError } from "../../support/errors.js";
import { GROUPS } from "../commands/index.js";
import { asMistypedCommand, classifyLine } from "../syntax/classify-line.js";
import { ALL_DECLARED, type Surroundings } from "../syntax/surroundings.js";
import { LineJoiner } from "./line-joiner.js";

/** No statement can start so, or none that anybody would write. */
const CONTINUATION = /^\s*(?:else\b|as\s|[|&^:*%<>=,]|!=|\/\s|\.[A-Za-z]|\?(?:[?.]|\s+[\d"(])|-\s|\+(?!\+))/;
/** These can start a statement too, so it takes an indent to make them go on from the line before. */
const INDENTED_CONTINUATION = /^\s+(?:[([?]|-(?!-))/;
const NO_CODE = /^\s*(?:\/\*(?:(?!\*\/).)*\*\/\s*)?(?:\/\/.*)?$/;
const LEADING_COMMENT = /(?<=^\s*)\/\*.*?\*\//;

function isStatement(line: string, surroundings: Surroundings): boolean {
  try {
    return classifyLine(GROUPS, line, surroundings).kind === "statement";
  } catch {
    // The line reports its own error when its turn comes.
    return false;
  }
}

/** Which of the earlier lines the line goes on from, or -1. */
function continued(earlier: readonly string[], line: string): number {
  const from = earlier.findLastIndex((each) => !NO_CODE.test(each));
  if (from < 0) return -1;
  const before = earlier[from];
  const goesOn =
    CONTINUATION.test(line.replace(LEADING_COMMENT, "")) ||
    (INDENTED_CONTINUATION.test(line) && line.search(/\S/) > before.search(/\S/)) ||
    (/^\s*\{/.test(line) && /\bfunction\b/.test(before)) ||
    (/^\s*while\b[^{]*\)\s*;?\s*$/.test(line) && /\}\s*$/.test(before));
  return goesOn && isStatement(before, ALL_DECLARED) ? from : -1;
}

export function continues(earlier: readonly string[], line: string): boolean {
  return continued(earlier, line) >= 0;
}

/** Joins `else` or `| 4` to the line before, which would run at once. It never waits for a line that has not come. */
export function withContinuations(lines: readonly string[]): string[] {
  const joined: string[] = [];
  for (const line of lines) {
    const from = continued(joined, line);
    joined.push(from < 0 ? line : [...joined.splice(from), line].join("\n"));
  }
  return joined;
}

/** Throws for the first statement that cannot be parsed. Names are not checked: an earlier line may yet declare them. */
export async function checkSyntax(lines: readonly string[], surroundings: Surroundings): Promise<void> {
  const joiner = new LineJoiner(ALL_DECLARED);
  for (const line of lines) {
    const whole = await joiner.add(line);
    // What is a command now is left for its turn, though an earlier line may make it a statement.
    if (whole === undefined || !isStatement(whole, surroundings)) continue;
    const [{ parse }, { PROMPT_FILE, Source }] = await Promise.all([
      import("../../scripts/modules/parse.js"),
      import("../../scripts/program/source.js"),
    ]);
    try {
      parse(new Source(PROMPT_FILE, whole));
    } catch (error) {
      throw (error instanceof UsageError && asMistypedCommand(GROUPS, whole, [])) || error;
    }
  }
}
