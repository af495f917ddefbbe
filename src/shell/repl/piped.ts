import { addAbortSignal, type Readable } from "node:stream";
import { InterruptedError, throwIfInterrupted } from "../../support/errors.js";
import { guessEncoding } from "../../support/text.js";
import { noteInputPlace } from "../output/report-error.js";
import { LineJoiner, MAX_STATEMENT_BYTES, statementTooLong } from "./line-joiner.js";
import { withContinuations } from "./paste.js";
import type { Shell } from "./shell.js";

const QUOTED_LENGTH = 80;

/** Says where lines came from. They are counted from 1. */
export interface LineSource {
  /** As a statement's errors name it. */
  file?: string;
  describe(first: number, last: number): string | undefined;
}

function span(first: number, last: number): string {
  return first === last ? `line ${first}` : `lines ${first} to ${last}`;
}

export function fromFile(file: string, title = file): LineSource {
  return { file, describe: (first, last) => `${span(first, last)} of ${title}` };
}

export const FROM_PIPE: LineSource = fromFile("stdin", "the input");

/** The lines that were given with `-c`. One line alone needs no pointing at. */
export function fromOptions(given: readonly string[]): { lines: string[]; source: LineSource } {
  const all = given.flatMap((text, index) =>
    text.split(/\r?\n/).map((line, at, { length }) => ({ line, option: index + 1, at: at + 1, length })),
  );
  const describe = (first: number): string | undefined => {
    const { line, option, at, length } = all[first - 1];
    const place = `${length > 1 ? `line ${at} of ` : ""}-c number ${option}`;
    return all.length > 1 ? `${place}: ${line.trim().slice(0, QUOTED_LENGTH)}` : undefined;
  };
  return { lines: all.map(({ line }) => line), source: { describe } };
}

/** Runs lines one after another with no prompt. The first error ends the run. */
export async function runLines(
  shell: Shell,
  lines: Iterable<string> | AsyncIterable<string>,
  signal: AbortSignal,
  { file, describe }: LineSource,
): Promise<void> {
  const joiner = new LineJoiner(shell.surroundings);
  let [first, last] = [1, 0];
  const run = (whole: string): Promise<void> => {
    shell.remember(whole);
    return shell.runTyped(whole, signal, file === undefined ? undefined : { file, line: first });
  };
  try {
    for await (const line of lines) {
      throwIfInterrupted(signal);
      last += line.split("\n").length;
      const whole = await joiner.add(line);
      if (whole === undefined) continue;
      await run(whole);
      if (shell.quitting) return;
      first = last + 1;
    }
    // The parser has the best words for what is missing.
    const unfinished = joiner.take();
    if (unfinished !== undefined) await run(unfinished);
  } catch (error) {
    const place = error instanceof InterruptedError ? undefined : describe(first, Math.max(first, last));
    if (place) noteInputPlace(error, place);
    throw error;
  }
}

/** The lines of a stream as they arrive, in any encoding that `decodeText` reads. */
export async function* linesOf(stream: Readable, signal: AbortSignal): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = "";
  try {
    for await (const chunk of addAbortSignal(signal, stream)) {
      decoder ??= new TextDecoder(guessEncoding(chunk));
      const lines = (rest + decoder.decode(chunk, { stream: true })).split(/\r\n|\r(?!$)|\n/);
      rest = lines.pop() ?? "";
      yield* withContinuations(lines);
      if (rest.length > MAX_STATEMENT_BYTES) throw statementTooLong();
    }
  } catch (error) {
    throwIfInterrupted(signal);
    throw error;
  }
  if (rest !== "") yield rest.replace(/\r$/, "");
}
