import { UsageError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import { cleanLines, commonest } from "../../support/pasted-text.js";
import { printableLine } from "../../support/text.js";
import { findLayout, isRuler, type Layout, splitRow } from "./dump-layout.js";

const BYTE = /^[0-9a-f]{2}$/;
const HEX_BYTE = "(?:0x)?[0-9a-f]{2}";
/** Where a word may start, but not in a time of day or in the middle of a row. */
const BOUNDARY = String.raw`(?<=^\+?|[\s:\]>|)-])(?<!(?<![\d.])\d\d:\d\d:|(?:^|\s)${HEX_BYTE}[\s,-]+)`;
const OFFSET = String.raw`(?:0x|[$+])?[0-9a-f]{1,8}h?(?:\s*[:|=-])?\s+`;
const ROWS = [
  ...[32, 16, 8].map(
    (length) => String.raw`${HEX_BYTE}(?:(?:,?\s+|[,-])${HEX_BYTE}){${length - 1}}\b(?!,?\s${HEX_BYTE}\b)`,
  ),
  ...[4, 8].map((digits) => String.raw`(?:[0-9a-f]{${digits}}(?:\s+|$)){4}`),
  "[0-9a-f]{32}",
];
const ROW_START = new RegExp(`${BOUNDARY}(?:${OFFSET})?(?:${ROWS.join("|")})`, "i");
const WHOLE_SIZES = [64, 128, 256, 384, 512, 1024];

export interface HexDump {
  /** What the dump may mean, the likeliest first. */
  readings: Uint8Array[];
  /** Why the first may be wrong, unless the layout leaves no doubt. */
  doubt?: string;
}

type Refuse = (index: number, cause: string, cure?: string) => never;

/** Reads rows of hex, with or without offsets and `#` comments. Other text may stand above and below them. */
export function parseHexDump(text: string, name: string, limit: number): HexDump {
  // The time that the patterns take grows with the square of a gap's length.
  const typed = cleanLines(text.replace(/([^\S\n]{16})[^\S\n]+/g, "$1"), ROW_START);
  const refuse: Refuse = (index, cause, cure = "make the dump again, or correct that line") => {
    throw new UsageError(
      `${name}:${index + 1}: ${cause}\n  ${printableLine(typed[index].slice(0, 80))}`,
      cure,
    );
  };
  const lines = withoutRulers(
    typed.map((line) =>
      line
        .replace(/^#.*|^\/\/.*|(?<=,) *\/[*/].*/, "")
        .replace(/\s/g, " ")
        .toLowerCase(),
    ),
  );
  const layout = findLayout(lines);
  const bytes = layout ? readRows(lines, layout, limit, refuse) : readBareBytes(lines, limit, refuse);
  if (bytes.length === 0) {
    const first = typed.findIndex((line) => line !== "");
    const cure = "give raw binary, i2cdump, hexdump -C, xxd or .spd.hex";
    if (first < 0) throw new UsageError(`${name} is empty`, cure);
    refuse(first, "no hex dump starts here or below", cure);
  }
  if (layout) return readingsOf(bytes, layout);
  return { readings: [Uint8Array.from(bytes)], doubt: doubtOfBareBytes(lines, bytes.length) };
}

function doubtOfBareBytes(lines: readonly string[], size: number): string | undefined {
  if (!WHOLE_SIZES.includes(size)) return `it has no offsets, and ${size} bytes is not the size of an EEPROM`;
  const [[usual]] = commonest(lines.flatMap((line) => bareCells(line, true)?.length ?? []));
  return usual > 1 && usual % 2 === 1 ? `its rows have ${usual} numbers, and one may not be data` : undefined;
}

/** Data can count up too, so below the first row only a repeat of an earlier ruler is one. */
function withoutRulers(lines: readonly string[]): string[] {
  const firstRow = lines.findIndex((line) => !isRuler(line) && line.search(ROW_START) === 0);
  const rulers = new Set(lines.slice(0, firstRow < 0 ? undefined : firstRow).filter(isRuler));
  return lines.map((line) => (rulers.has(line) ? "" : line));
}

function readingsOf(bytes: number[], { groupBytes, overlaps, order }: Layout): HexDump {
  const printed = Uint8Array.from(bytes);
  if (groupBytes === 1 || overlaps) return { readings: [printed] };
  const reversed = printed.map((_, index) => {
    const start = index - (index % groupBytes);
    return printed[Math.min(start + groupBytes, printed.length) - 1 - (index - start)];
  });
  return {
    readings: order === "littleEndian" ? [reversed, printed] : [printed, reversed],
    doubt: order === "unknown" ? "nothing shows the order of the bytes in its words" : undefined,
  };
}

function readRows(lines: readonly string[], layout: Layout, limit: number, refuse: Refuse): number[] {
  const bytes: number[] = [];
  let previous: number[] = [];
  let repeatAt: number | undefined;
  for (const [index, line] of lines.entries()) {
    if (line === "*" && previous.length > 0) repeatAt = index;
    const row = splitRow(line, layout);
    const isDue = row?.offset === bytes.length || repeatAt !== undefined;
    if (!row || !(row.startsWithBytes || (bytes.length > 0 && (isDue || looksLikeData(line))))) {
      if (bytes.length > 0 && looksLikeData(line)) refuse(index, "this line is not hex bytes");
      continue;
    }
    const { offset, groups } = row;
    const cells = layout.overlaps ? lowBytes(groups) : groups.flatMap(pairs);
    if (offset + groups.length > limit) refuse(index, `the dump runs past ${limit} bytes`, "give one SPD");
    while (repeatAt !== undefined && bytes.length < offset) bytes.push(...previous);
    repeatAt = undefined;
    if (offset === 0 && bytes.length > 0)
      refuse(index, "a second dump starts here", "keep one SPD in a file");
    if (offset !== bytes.length)
      refuse(index, `this line is at offset ${hex(offset)}, but ${hex(bytes.length)} comes next`);
    if (!cells)
      return refuse(index, "these words neither follow nor overlap one another", "dump it as bytes");
    if (row.isLong) refuse(index, `this line has more than ${layout.step} bytes`);
    previous = parseCells(cells, index, refuse);
    bytes.push(...previous);
  }
  if (repeatAt !== undefined) refuse(repeatAt, "no offset follows this *, so the dump's length is unknown");
  return bytes;
}

/** Absent unless the high byte of each word is the low byte of the next. */
function lowBytes(words: readonly string[]): string[] | undefined {
  const fits = (word: string, index: number): boolean =>
    index === 0 ||
    word.includes("x") ||
    words[index - 1].includes("x") ||
    words[index - 1].startsWith(word.slice(2));
  return words.every(fits) ? words.map((word) => word.slice(2)) : undefined;
}

function readBareBytes(lines: readonly string[], limit: number, refuse: Refuse): number[] {
  const bytes: number[] = [];
  const rows: { index: number; length: number }[] = [];
  let strayAt: number | undefined;
  for (const [index, line] of lines.entries()) {
    if (line === "") continue;
    const cells = bareCells(line, rows.length > 0);
    if (!cells) {
      if (rows.length > 0 && (looksLikeData(line) || line === "*"))
        refuse(index, "this line is not hex bytes");
      if (rows.length > 0) strayAt ??= index;
      continue;
    }
    if (strayAt !== undefined) refuse(strayAt, "this line is not hex bytes");
    if (bytes.length + cells.length > limit)
      refuse(index, `the dump runs past ${limit} bytes`, "give one SPD");
    rows.push({ index, length: cells.length });
    bytes.push(...parseCells(cells, index, refuse));
  }
  // With no offsets to check, a lost byte would shift all that follow. Files with a field a line are left alone.
  const uneven = rows.filter(({ length }) => length !== 16);
  if (
    bytes.length % 16 !== 0 &&
    uneven.length > 0 &&
    uneven.length * 2 < rows.length &&
    uneven[0] !== rows.at(-1)
  )
    refuse(uneven[0].index, `this line has ${uneven[0].length} bytes, and the others have 16`);
  return bytes;
}

function bareCells(line: string, hasStarted: boolean): string[] | undefined {
  const data = line.replace(/ *#.*/, "");
  const cells = /^([0-9a-f]{2})+$/.test(data) ? pairs(data) : data.split(/[ ,]+/).filter(Boolean);
  const plain = cells.map((cell) => cell.replace(/^0x/, ""));
  if (plain.length === 0) return undefined;
  if (!plain.every((cell) => BYTE.test(cell)))
    return looksLikeData(data) && plain.length >= 8 ? plain : undefined;
  // A lone "2024" or "dead" above the dump is a title.
  return hasStarted || data.length === 2 || data.length > 8 || data.includes(" ") ? plain : undefined;
}

function parseCells(cells: readonly string[], index: number, refuse: Refuse): number[] {
  const bad = cells.find((cell) => !BYTE.test(cell));
  if (bad === "xx")
    refuse(index, "XX marks a byte that could not be read", "check the address, and dump again");
  if (bad !== undefined) refuse(index, `"${printableLine(bad)}" is not a hex byte`);
  return cells.map((cell) => Number.parseInt(cell, 16));
}

function pairs(digits: string): string[] {
  return digits.match(/..?/g) ?? [];
}

function looksLikeData(line: string): boolean {
  const cells = line.split(/[ ,]+/);
  return (
    cells.length >= 4 &&
    cells.filter((cell) => /^(0x)?[0-9a-f]{2}$/.test(cell)).length * 3 >= cells.length * 2
  );
}
