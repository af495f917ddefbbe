import type { Site } from "../../../hardware/bus/access.js";
import { count } from "../../../support/text.js";
import { type Instruction, isValue, type Routine, type Value } from "./ir.js";

const MOST_NAMES = 40;

/** The point at which registers alone will not do. */
export class Shortage extends Error {
  readonly site: Site;
  /** The function whose inlining may help. */
  readonly relief: Routine | undefined;
  /** Says what was in the registers. */
  readonly detail: string | undefined;

  constructor(site: Site, cause: string, relief: Routine | undefined, detail?: string) {
    super(cause);
    this.site = site;
    this.relief = relief;
    this.detail = detail;
  }
}

export function outOfRegisters(routine: Routine, at: Instruction, live: Iterable<Value>): Shortage {
  const values = new Set([...live, ...at.inputs.filter(isValue)].slice(0, MOST_NAMES));
  const relief = at.op === "call" ? at.callee : routine.kind === "function" ? routine : undefined;
  const cause = "out of registers: with no memory, all values must fit in 16 registers";
  return new Shortage(at.origin.site, cause, relief, `live here: ${nameValues([...values]).join(", ")}`);
}

/** The front end puts the names of its own variables in parentheses. */
export function nameValues(values: readonly Value[]): string[] {
  const named = values.flatMap(({ name }) => (name && !name.startsWith("(") ? [name] : [])).sort();
  const unnamed = values.length - named.length;
  return [...named, ...(unnamed > 0 ? [count(unnamed, "intermediate value")] : [])];
}
