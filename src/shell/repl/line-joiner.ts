import { UsageError } from "../../support/errors.js";
import { formatSize, MiB } from "../../support/numbers.js";
import { GROUPS } from "../commands/index.js";
import { classifyLine } from "../syntax/classify-line.js";
import type { Surroundings } from "../syntax/surroundings.js";

export const MAX_STATEMENT_BYTES = MiB;

/** Joins the lines of a statement that goes on over several. */
export class LineJoiner {
  readonly #surroundings: Surroundings;
  #pending: string | undefined;

  constructor(surroundings: Surroundings) {
    this.#surroundings = surroundings;
  }

  get waiting(): boolean {
    return this.#pending !== undefined;
  }

  /** Gives the whole line once it is complete. */
  async add(line: string): Promise<string | undefined> {
    const earlier = this.take();
    if (earlier === undefined && classifyLine(GROUPS, line, this.#surroundings).kind !== "statement")
      return line;
    const text = earlier === undefined ? line : `${earlier}\n${line}`;
    if (text.length > MAX_STATEMENT_BYTES) throw statementTooLong();
    const { isIncomplete } = await import("../../scripts/modules/syntax.js");
    if (!isIncomplete(text)) return text;
    this.#pending = text;
    return undefined;
  }

  /** Gives up waiting, and gives what had been typed. */
  take(): string | undefined {
    const text = this.#pending;
    this.#pending = undefined;
    return text;
  }
}

export function statementTooLong(): UsageError {
  return new UsageError(
    `a statement may be at most ${formatSize(MAX_STATEMENT_BYTES)}`,
    "put it in a script, and load that",
  );
}
