/** Undoes what terminals, loggers, grep and mailers do to the lines of a dump or a log. */
import { isUtf8 } from "node:buffer";
import { stripVTControlCharacters } from "node:util";
import { guessEncoding, LINE_END } from "./text.js";

/** Some mailers put the writer's initials before the mark. */
const QUOTING = /^(?:\s*(?:[A-Z]{1,3}(?=>(?: |$)))?>)+/;
/** Colour codes and a CR, as `cat -v`, `less` and editors show them. */
const SHOWN_CONTROLS = /(?:\^\[|ESC)\[[\d;]*[mK]|(?:\^M){1,4}$/g;
/** As in the HTML part of a mail. */
const HTML_BREAK = /<br ?\/?>$/i;

const ENTITIES: Record<string, string> = { lt: "<", gt: ">", amp: "&", quot: '"', nbsp: " " };
const LINE_NUMBER = /^(\d+)(?:[:|-]|\s+\|?|$)/;
/** The plus of a patch, a number or a time, a word, or one mark. */
const PREFIX_PART = /^\+|(\d[\d.,/+]*(?![^\s:[\]()<>|-]))|([^\s:[\]()<>|-]+)|\S/g;
const LONGEST_PREFIX = 200;
const MOST_SHAPES = 8;
/** How far into a file its prefixes are studied. */
const SAMPLE = { lines: 20_000, recognised: 500 };

/** Decodes a file piece by piece. What is not UTF-16 comes as a character for each byte, for `decodeLine`. */
export class PastedDecoder {
  readonly #wide: InstanceType<typeof TextDecoder> | undefined;

  constructor(start: Uint8Array) {
    const encoding = guessEncoding(start);
    this.#wide = encoding === "utf-8" ? undefined : new TextDecoder(encoding);
  }

  decode(bytes: Uint8Array): string {
    return this.#wide?.decode(bytes, { stream: true }) ?? Buffer.from(bytes).toString("latin1");
  }

  /** A mail can hold lines in UTF-8 beside lines in a Western code page. */
  decodeLine(line: string): string {
    if (this.#wide || !/[\x80-\xff]/.test(line)) return line;
    const bytes = Buffer.from(line, "latin1");
    return new TextDecoder(isUtf8(bytes) ? "utf-8" : "windows-1252").decode(bytes);
  }
}

export function decodePasted(bytes: Uint8Array): string {
  const decoder = new PastedDecoder(bytes);
  return decoder
    .decode(bytes)
    .split(LINE_END)
    .map((line) => decoder.decodeLine(line))
    .join("\n");
}

/** The text's lines, as they were first printed. `start` is as for `lineCleaner`. */
export function cleanLines(text: string, start: RegExp): string[] {
  const lines = text.split("\n");
  return lines.map(lineCleaner(lines, start));
}

/**
 * Gives a function that takes colour codes, quoting, a prefix and outer blanks off a line. Prefixes are learnt from
 * the file: `start` finds where a line that the reader is sure of begins, and if most such lines have something
 * before that, whatever has the same shape goes from the other lines too.
 */
export function lineCleaner(lines: Iterable<string>, start: RegExp): (line: string) => string {
  const sample = sampleOf(lines, start);
  const unnumbered = isNumbered(sample)
    ? (line: string): string => unquoted(line.replace(LINE_NUMBER, ""))
    : (line: string): string => line;
  const shapes = prefixShapes(sample.map(unnumbered), start);
  if (shapes.length === 0) return (line) => unnumbered(plain(line));
  return (typed) => {
    const line = unnumbered(plain(typed));
    if (line.search(start) === 0) return line;
    const rests = shapes
      .filter((shape) => shape.test(line))
      .map((shape) => unquoted(line.replace(shape, "")));
    return rests.find((rest) => rest.search(start) === 0) ?? rests[0] ?? line;
  };
}

function plain(line: string): string {
  if (!/[^ -%'-\]_-~]|ESC|>$/.test(line)) return unquoted(line);
  const text = stripVTControlCharacters(line)
    .replace(SHOWN_CONTROLS, "")
    .replace(HTML_BREAK, "")
    // A serial line gives NULs when the board is switched on or reset.
    .replace(/^\0+|(?<!\0)\0+$/g, "")
    .replace(/&#(\d{2,3});/g, (_, code) => String.fromCharCode(code))
    .replace(/&(lt|gt|amp|quot|nbsp);/g, (_, name) => ENTITIES[name])
    .replace(/[\ufeff\u200b]/g, "")
    .replaceAll("\u00a0", " ")
    .replaceAll("\ufffd", "?");
  return unquoted(text);
}

function unquoted(line: string): string {
  return line.replace(QUOTING, "").trim();
}

function sampleOf(lines: Iterable<string>, start: RegExp): string[] {
  const sample: string[] = [];
  let recognised = 0;
  for (const typed of lines) {
    const line = plain(typed);
    if (start.test(line)) recognised++;
    if (sample.push(line) === SAMPLE.lines || recognised === SAMPLE.recognised) break;
  }
  return sample;
}

/** Line numbers look like offsets, and are told from them by going up in ones. */
function isNumbered(lines: readonly string[]): boolean {
  const numbers = lines.flatMap((line) => LINE_NUMBER.exec(line)?.[1] ?? []).map(Number);
  const inOrder = numbers.filter((number, index) => number === numbers[index - 1] + 1);
  return inOrder.length > 1 && 2 * inOrder.length > numbers.length;
}

/** The commonest first. A shape that only one line has is more likely a misreading of that line. */
function prefixShapes(lines: readonly string[], start: RegExp): RegExp[] {
  const found = lines.map((line) => ({ line, index: line.search(start) })).filter(({ index }) => index >= 0);
  const prefixed = found.filter(({ index }) => index > 0 && index <= LONGEST_PREFIX);
  if (2 * prefixed.length <= found.length) return [];
  return commonest(prefixed.map(({ line, index }) => shapeOf(line.slice(0, index))))
    .filter(([, times], rank) => rank === 0 || times > 1)
    .slice(0, MOST_SHAPES)
    .map(([shape]) => new RegExp(shape));
}

/** A pattern for the same marks, with any numbers and words between them. */
function shapeOf(prefix: string): string {
  const parts = Array.from(prefix.matchAll(PREFIX_PART), ([mark, number, word]) => {
    if (number || word)
      return `${number ? "\\d" : ""}[^\\s:[\\]()<>|-]${number ? "*" : "+"}(?![^\\s:[\\]()<>|-])`;
    // grep puts a dash in place of the colon on the lines around a match.
    return mark === ":" || mark === "-" ? "[:-]" : `\\${mark}`;
  });
  return `^${parts.join("\\s*")}\\s*`;
}

/** The different values with how often each occurs, the commonest first. */
export function commonest<Value>(values: Iterable<Value>): [value: Value, times: number][] {
  const counts = new Map<Value, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a);
}
