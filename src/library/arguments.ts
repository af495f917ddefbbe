/** Checks what a JavaScript caller passes, since no compiler has. */
import { UsageError } from "../support/errors.js";
import { MAX_SECONDS } from "../support/numbers.js";
import { suggest } from "../support/suggest.js";
import type { CallOptions } from "./call-options.js";

export interface Kind {
  /** Finishes "… must be". */
  name: string;
  fits(value: unknown): boolean;
  required?: boolean;
}

export const TEXT: Kind = {
  name: "a string that is not empty",
  fits: (value) => typeof value === "string" && value !== "",
};
export const TEXTS: Kind = {
  name: "an array of strings",
  fits: (value) => Array.isArray(value) && value.every(TEXT.fits),
};
export const STRING: Kind = { name: "a string", fits: (value) => typeof value === "string" };
export const NUMBER: Kind = { name: "a number", fits: (value) => typeof value === "number" };
export const BOOLEAN: Kind = { name: "true or false", fits: (value) => typeof value === "boolean" };
export const FUNCTION: Kind = { name: "a function", fits: (value) => typeof value === "function" };
export const SECONDS: Kind = {
  name: `a number of seconds above 0 and at most ${MAX_SECONDS}`,
  fits: (value) => typeof value === "number" && value > 0 && value <= MAX_SECONDS,
};
export const OBJECT: Kind = {
  name: "an object",
  fits: (value) => typeof value === "object" && value !== null && !Array.isArray(value),
};

export const IMAGE: Kind = {
  name: "a path or a Uint8Array",
  fits: (value) => TEXT.fits(value) || value instanceof Uint8Array,
};

export function required(kind: Kind): Kind {
  return { ...kind, required: true };
}

export function oneOrMore({ name, fits }: Kind): Kind {
  const all = (values: unknown[]): boolean => values.length > 0 && values.every(fits);
  return { name: `${name}, or an array of them`, fits: (value) => all([value].flat()) };
}

export const CALL_OPTIONS: Record<keyof CallOptions, Kind> = {
  signal: { name: "an AbortSignal", fits: (value) => value instanceof AbortSignal },
  onWarning: FUNCTION,
  onNotice: FUNCTION,
  onProgress: FUNCTION,
};

export function checkArgument(call: string, what: string, value: unknown, kind: Kind): void {
  if (!kind.fits(value)) throw new UsageError(`${call}: ${what} must be ${kind.name}`);
}

/** An unknown name is refused: a misspelt `dryRun` must not write. */
export function checkFields<Fields extends object>(
  call: string,
  noun: string,
  fields: Fields,
  kinds: Record<keyof NoInfer<Fields>, Kind>,
): void {
  checkArgument(call, `the ${noun}s`, fields, OBJECT);
  const unknown = Object.keys(fields).find((name) => !Object.hasOwn(kinds, name));
  if (unknown !== undefined)
    throw new UsageError(`${call} has no ${noun} "${unknown}"`, suggest(unknown, Object.keys(kinds)));
  for (const [name, kind] of Object.entries<Kind>(kinds)) {
    const value = fields[name as keyof Fields];
    if (value !== undefined || kind.required) checkArgument(call, `the ${noun} ${name}`, value, kind);
  }
}
