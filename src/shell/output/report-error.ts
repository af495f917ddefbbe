import { errorCode, errorMessage, LbshError } from "../../support/errors.js";
import { fileError } from "../../support/files.js";
import { printableLine } from "../../support/text.js";
import { formatProblem, type Sink } from "./stream-output.js";

const inputPlaces = new WeakMap<object, string>();

/** Has the error's report end with the place in the input that led to it. */
export function noteInputPlace(error: unknown, place: string): void {
  if (error instanceof Object) inputPlaces.set(error, place);
}

/** Prints the error without a stack trace, and gives the exit status that it calls for. */
export function reportError(error: unknown, sink: Sink): number {
  const known = error instanceof LbshError ? error : asFileError(error);
  const label = sink.errorStyle.red("error:");
  if (known) sink.error(`${label} ${formatProblem(known.message, known.cure)}`);
  else {
    const cure = "this is a fault in lbsh: please report it, with what LBSH_DEBUG=1 prints";
    sink.error(`${label} ${formatProblem(errorMessage(error), cure)}`);
  }
  const place = error instanceof Object ? inputPlaces.get(error) : undefined;
  if (place) sink.error(`  in ${printableLine(place)}\n`);
  if (process.env.LBSH_DEBUG && error instanceof Error) sink.error(`${error.stack}\n`);
  return known?.exitCode ?? 1;
}

function asFileError(error: unknown): LbshError | undefined {
  const path = (error as { path?: unknown } | undefined)?.path;
  return errorCode(error) && typeof path === "string" ? fileError("use", path, error) : undefined;
}
