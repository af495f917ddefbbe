/** Lifted lines as blocks: a shape with holes for its numbers, so that lines which differ only there can share a loop. */
import { ASSUMED_RAM_END } from "../../hardware/bus/address-map.js";
import { hex } from "../../support/numbers.js";
import { rewrite } from "./lookahead.js";

/** Firmware pauses this long between accesses out of habit, to let an ISA device recover. */
export const LONGEST_RECOVERY = 9;

/**
 * What a loop may do with a number.
 * - `register`: step it evenly. Registers with unlike values keep a line each, to be read and dropped one by one.
 * - `offset`: step it evenly, also through a table of values.
 * - `data`: step it, shift it, or take it from a table.
 * - `time`: raise it a little, since a longer wait does no harm.
 */
export type Role = "register" | "offset" | "data" | "time";

export interface Hole {
  role: Role;
  value: number;
  /** How many bits it is written with in hex; absent for decimal. */
  bits?: number;
  /** What a variable that holds it is called. */
  noun: string;
}

export interface Block {
  /** Blocks of one shape differ only in their holes and comments. */
  shape: string;
  /** Of the shape, to tell most shapes apart quickly. */
  hash: number;
  holes: Hole[];
  /** One for each of its lines of source, loops' own lines aside; empty where it has none. */
  comments: string[];
  /** How many of those lines are more than a delay. */
  weight: number;
  /** False where it is only comments. */
  hasCode: boolean;
  /** `terms` are what stands in the holes, and `depth` is the number of loops around it. */
  print(terms: readonly string[], comments: readonly string[], depth: number): string[];
}

export function hashOf(shape: string): number {
  let hash = 0;
  for (let at = 0; at < shape.length; at++) hash = (Math.imul(hash, 31) + shape.charCodeAt(at)) | 0;
  return hash;
}

export function numberText({ bits }: Hole, value: number): string {
  return bits === undefined ? `${value}` : hex(value, bits);
}

/** A hex number that is an argument or a value, but no mask; an index of a register, or the length of a delay. */
const NUMBER = /((?<=\(|[,=] )0x[0-9a-f]+|(?<=\[|delay\()\d+)/;

/** `pieces[at]` is the number, between the texts around it. */
function holeAt(pieces: readonly string[], at: number): Hole {
  const [earlier = "", before, text, after] = [pieces[at - 3], pieces[at - 1], pieces[at], pieces[at + 1]];
  const value = Number(text);
  const hole = (role: Role, noun: string): Hole => ({
    role,
    value,
    noun,
    bits: text.startsWith("0x") ? 4 * (text.length - 2) : undefined,
  });
  if (before.endsWith("delay(")) return hole("time", "time");
  if (/(?:mem\.\w+|clflush)\($/.test(before))
    return hole(value < ASSUMED_RAM_END ? "data" : "register", "address");
  if (/smbus\w+\($/.test(before)) return hole("data", "device");
  if (before === ", " && /smbus\w+\($/.test(earlier)) return hole("offset", "offset");
  const isIndex = after.startsWith("); ");
  return isIndex || /(?:[([]|", )$/.test(before) ? hole("register", "register") : hole("data", "value");
}

/** An argument needs no brackets of its own. */
const bare = (term: string, before: string): string =>
  /^\([^()]*(?:\([^()]*\))?\)$/.test(term) && /(?:, |\()$/.test(before) ? term.slice(1, -1) : term;

export function blockOf(line: string): Block {
  const hasCode = !line.startsWith("//");
  const at = hasCode ? line.indexOf(" // ") : -1;
  const [code, comment] = at < 0 ? [line, ""] : [line.slice(0, at), line.slice(at + 4)];
  const pieces = hasCode ? code.split(NUMBER) : [code];
  const [parts, holes]: [string[], Hole[]] = [[pieces[0]], []];
  for (let next = 1; next < pieces.length; next += 2) {
    holes.push(holeAt(pieces, next));
    parts.push(pieces[next + 1]);
  }
  // A value that is explained field by field is not to be hidden in a loop's variable.
  const shape = `${parts.join("#")}${holes.map(({ role }) => role[0]).join("")}${comment.includes("=") ? comment : ""}`;
  return {
    shape,
    hash: hashOf(shape),
    holes,
    comments: [comment],
    weight: code.startsWith("delay(") ? 0 : 1,
    hasCode,
    print: (terms, [shown]) => [
      parts.reduce((text, part, index) => text + bare(terms[index - 1], text) + part) +
        (shown ? ` // ${shown}` : ""),
    ],
  };
}

export function linesOf(block: Block): string[] {
  return block.print(
    block.holes.map((hole) => numberText(hole, hole.value)),
    block.comments,
    0,
  );
}

/** A brief pause goes on the line of its access, and a comment that the line before has too says nothing. */
export function tidied(lines: Iterable<string>): Generator<string> {
  let previous = "";
  return rewrite(lines, (line, rest) => {
    const [, indent, code, comment = ""] = /^( *)(\/\/.*|.*?)( \/\/ .*)?$/s.exec(line) as RegExpExecArray;
    const [, pauseIndent, pause, time] = /^( *)(delay\((\d+)\);)$/.exec(rest.peek() ?? "") ?? [];
    const isAccess = code.endsWith(";") && !/^(?:for |\]|\/\/)/.test(code);
    const joins = isAccess && pauseIndent === indent && Number(time) <= LONGEST_RECOVERY;
    if (joins) rest.take();
    const isEcho = comment === previous && !comment.includes("=");
    previous = comment;
    return [`${indent}${code}${joins ? ` ${pause}` : ""}${isEcho ? "" : comment}`];
  });
}
