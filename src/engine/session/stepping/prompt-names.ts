import type { Frame } from "../../../scripts/interpreter/interpreter.js";
import { outsideNames, withLocals } from "../../../scripts/modules/substitute.js";
import type { Origin } from "../../../scripts/program/source.js";
import type { Workspace } from "../../../scripts/workspace.js";
import { UsageError } from "../../../support/errors.js";
import { hex } from "../../../support/numbers.js";

const LAST_VALUE = "_";
const MENTIONS_LAST_VALUE = /(?<![\w$])_(?![\w$])/;

/** A number, a bigint, or a record of numbers such as `cpuid` gives. */
export type LastValue = { number: number; signed: boolean } | bigint | { members: Record<string, number> };

function spell(value: LastValue): string {
  if (typeof value === "bigint") return `${hex(value)}n`;
  if ("number" in value) return value.signed ? `(${value.number} as i32)` : hex(value.number);
  const members = Object.entries(value.members).map(
    ([name, each]) => `${JSON.stringify(name)}: ${hex(each)}`,
  );
  return `({ ${members.join(", ")} })`;
}

/** The source of each variable of a call, by its name. */
export function localSources(frame: Frame | undefined): Map<string, string> {
  return new Map(frame?.locals.map(({ name, source }) => [name, source]));
}

/** The names that a typed line can use: those declared, those of the paused call, and `_`. */
export class PromptNames {
  /** What `_` stands for. */
  lastValue: LastValue | "other" | undefined;
  readonly #workspace: Workspace;
  readonly #frame: () => Frame | undefined;

  constructor(workspace: Workspace, pausedFrame: () => Frame | undefined) {
    this.#workspace = workspace;
    this.#frame = pausedFrame;
  }

  get locals(): Map<string, string> {
    return localSources(this.#frame());
  }

  meaningOf(name: string): ReturnType<Workspace["meaningOf"]> {
    const isLocal = this.#frame()?.locals.some((local) => local.name.split(".")[0] === name);
    return isLocal ? "variable" : this.#workspace.meaningOf(name);
  }

  /** The line with values in place of `_` and the paused call's variables, which a journal would not have. */
  expand(text: string, origin?: Origin): string {
    return withLocals(this.withLastValue(text, origin), this.locals, origin);
  }

  withLastValue(text: string, origin?: Origin): string {
    if (!MENTIONS_LAST_VALUE.test(text) || this.meaningOf(LAST_VALUE)) return text;
    const { used, changed } = outsideNames(text, origin);
    if (!used.has(LAST_VALUE)) return text;
    if (changed.has(LAST_VALUE))
      throw new UsageError("_ is the last value shown, and cannot be changed", "copy it first: let kept = _");
    if (this.lastValue === undefined)
      throw new UsageError("_ is the last value shown, and there has been none", "type an expression first");
    if (this.lastValue === "other") {
      throw new UsageError(
        "_ can hold only numbers, and the last value shown was something else",
        "give that value a name, with const",
      );
    }
    return withLocals(text, new Map([[LAST_VALUE, spell(this.lastValue)]]), origin);
  }
}
