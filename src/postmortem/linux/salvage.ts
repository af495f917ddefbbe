import type { Range } from "../../hardware/bus/access.js";
import { endOf } from "../../hardware/bus/ranges.js";
import { KiB, MiB } from "../../support/numbers.js";
import { type Memory, wordAt } from "../memory.js";
import { ringsAround } from "./find-ring.js";
import { LONGEST_LINE, type Log, type LogRecord, logRecord } from "./log-record.js";
import { HEADER_SIZES, parseRecord, parseTextLog } from "./old-logs.js";

/** Lines by which a log can be recognised: its first, and those likely to be left in one that has wrapped. */
const LANDMARKS = ["Linux version ", "Kernel panic - ", "Freeing unused ", "Call Trace:"];
const LARGEST_WINDOW = 4 * MiB;
const LINE = /^[^\x00-\x08\x0b-\x1f]*/;

interface Piece {
  record: LogRecord;
  start: number;
  end: number;
  /** Sorts the pieces of a log that has wrapped. */
  order: number;
}

interface Shape {
  format: Log["format"];
  /** From a record's start to its text. */
  lead: readonly number[];
  alignment: number;
  parse(bytes: Buffer, at: number, previous?: Piece): Omit<Piece, "start"> | undefined;
}

const SHAPES: readonly Shape[] = [
  ...HEADER_SIZES.map(
    (header): Shape => ({
      format: "records",
      lead: [header],
      alignment: 4,
      parse(bytes, at) {
        const found = parseRecord(bytes, at, header);
        return found?.record.text ? { ...found, order: found.record.microseconds ?? 0 } : undefined;
      },
    }),
  ),
  ...[8, 4].map(
    (word): Shape => ({
      format: "ring",
      lead: [word],
      alignment: word,
      parse: (bytes, at, previous) => parseBlock(bytes, at, word, previous),
    }),
  ),
  { format: "text", lead: [3, 18], alignment: 1, parse: parseLine },
];

/** Logs found by their text alone, for a kernel that has no VMCOREINFO yet, or no more. */
export async function salvageLogs(memory: Memory, known: readonly Log[]): Promise<Log[]> {
  const logs: Log[] = [];
  const covered: Range[] = known.map((log) => ({ start: log.address, length: extent(log) }));
  for (const landmark of LANDMARKS) {
    for await (const { matches } of memory.scan(Buffer.from(landmark))) {
      for (const address of matches) {
        if (covered.some((range) => address >= range.start && address < endOf(range))) continue;
        const found = await salvageAround(memory, address);
        if (!found) continue;
        // A ring that another led to may be known already.
        const fresh = found.logs.filter(
          (log) => ![...known, ...logs].some((it) => it.address === log.address),
        );
        covered.push(found.range, ...fresh.map((log) => ({ start: log.address, length: extent(log) })));
        logs.push(...fresh);
      }
    }
    // Each landmark costs a pass over all of RAM.
    if ([...known, ...logs].some((log) => !mayBeAbandoned(log))) break;
  }
  return logs;
}

/** Only a ring's header tells for sure. A kernel changes buffers, if at all, before it prints any of these lines. */
function mayBeAbandoned({ abandoned, wrapped, records }: Log): boolean {
  return (
    abandoned ?? (!wrapped && !records.some(({ text }) => /^(Dentry.cache|Memory: |NR_IRQS)/.test(text)))
  );
}

/** No less than the bytes that the log's text takes. */
function extent(log: Log): number {
  return log.records.reduce((sum, record) => sum + record.text.length + 32, 0);
}

async function salvageAround(
  memory: Memory,
  address: number,
): Promise<{ logs: Log[]; range: Range } | undefined> {
  const ram = memory.rangeOf(address);
  if (!ram) return undefined;
  let shapes = SHAPES;
  let [before, after] = [64, 2 * LONGEST_LINE];
  for (;;) {
    const start = Math.max(ram.start, address - before - (address % 8));
    const end = Math.min(endOf(ram), address + after);
    const bytes = await memory.read(start, end - start);
    const [best] = shapes
      .map((shape) => ({ shape, pieces: chainThrough(bytes, address - start, shape) }))
      .filter(({ pieces }) => pieces.length >= 2)
      .sort((a, b) => joints(b.pieces) - joints(a.pieces) || b.pieces.length - a.pieces.length);
    if (!best) return undefined;
    const { shape, pieces } = best;
    shapes = [shape];
    const range = { start: start + pieces[0].start, length: pieces[pieces.length - 1].end - pieces[0].start };
    const growBack = range.start - start < LONGEST_LINE && start > ram.start && before < LARGEST_WINDOW;
    const growOn = end - endOf(range) < LONGEST_LINE && end < endOf(ram) && after < LARGEST_WINDOW;
    if (growBack) before = before * 2 + 4 * KiB;
    if (growOn) after *= 2;
    if (growBack || growOn) continue;

    const inOrder = pieces.toSorted((a, b) => a.order - b.order);
    const records = inOrder.map((piece) => piece.record).filter(({ text }) => text !== "");
    const wrapped = !records[0].text.startsWith("Linux version");
    const notes = ["the log was pieced together from its text alone: lines may be missing"];
    const log = { format: shape.format, address: range.start, records, wrapped, notes };
    if (shape.format !== "ring") return { logs: [log], range };

    const word = shape.alignment === 8 ? 8 : 4;
    const [firstId, lastId] = [inOrder[0], inOrder[inOrder.length - 1]].map((it) =>
      wordAt(bytes, it.start, word),
    );
    const rings = await ringsAround(memory, {
      address: range.start,
      word,
      firstId: wrapped ? undefined : firstId,
      lastId,
    });
    notes.push(
      "its times and lengths are lost; two letters in braces were found just after a line in memory, and are probably not part of it",
    );
    return { logs: rings.length > 0 ? rings : [log], range };
  }
}

/** How many pieces carry straight on from the one before. Half of a 64-bit ID passes for a 32-bit one, but not so. */
function joints(pieces: readonly Piece[]): number {
  return pieces.filter(({ start, order, record }, index) => {
    const previous = pieces[index - 1];
    return start === previous?.end && order >= previous.order && record.text !== "" && !record.damage;
  }).length;
}

/** The records around the one whose text starts at `landmark`, up to the first long gap on each side. */
function chainThrough(bytes: Buffer, landmark: number, shape: Shape): Piece[] {
  let chain: Piece[] = [];
  let reached = false;
  for (let at = 0; at < bytes.length; ) {
    const previous = chain.at(-1);
    if (previous && at - previous.end > LONGEST_LINE) {
      if (reached) break;
      chain = [];
    }
    const found = shape.parse(bytes, at, previous);
    if (found) chain.push({ ...found, start: at });
    reached ||= found !== undefined && shape.lead.includes(landmark - at);
    if (at > landmark && !reached) break;
    at = found ? found.end : at + shape.alignment;
  }
  return reached ? chain : [];
}

/** A block of the 5.10 ring: an ID and text, with the next ID after it or the one before it in front. */
function parseBlock(
  bytes: Buffer,
  at: number,
  word: number,
  previous?: Piece,
): Omit<Piece, "start"> | undefined {
  if (at + 2 * word > bytes.length) return undefined;
  const id = wordAt(bytes, at, word);
  // IDs start just below a power of two. Shifted up, they stay in order through it.
  const order = (Number(BigInt.asUintN(30, id)) << 2) / 4;
  const follows = previous !== undefined && previous.end === at && order - previous.order === 1;
  if (bytes[at + word] < 0x20 && !follows) return undefined;
  let end = at + word;
  const limit = Math.min(bytes.length - word, at + LONGEST_LINE);
  const nextId = BigInt.asUintN(word * 8 - 2, id + 1n);
  while (end <= limit && wordAt(bytes, end, word) !== nextId) end += word;
  // A 64-bit kernel's IDs start just below 2^32 or, in Linux 7, 2^62.
  const isLikely = id <= 2n ** 33n || (id < 2n ** 62n && id >= 2n ** 62n - 2n ** 32n);
  if (!isLikely || (end > limit && !follows)) return undefined;
  const [raw] = LINE.exec(bytes.toString("latin1", at + word, end)) ?? [""];
  if (raw.length < end - at - word - 3 * 8 && end <= limit) return undefined;
  if (end > limit) end = at + word + Math.ceil((raw.length + 1) / word) * word;
  const record = splitAtLeftover(raw.replace(/\n$/, ""));
  return record.text || follows ? { record, end, order } : undefined;
}

/**
 * Taking the level off a line leaves its last two letters behind it a second time. A few lines never had a level,
 * and without its length one cannot be told from another, so the pair is kept apart.
 */
function splitAtLeftover(line: string): LogRecord {
  const [, pair = ""] = /(..)\1$/s.exec(line) ?? [];
  const bytes = Buffer.from(line, "latin1");
  const end = bytes.length - pair.length;
  return { ...logRecord(bytes.subarray(0, end), {}), ...(pair && { mayGoOn: bytes.toString("utf8", end) }) };
}

function parseLine(bytes: Buffer, at: number, previous?: Piece): Omit<Piece, "start"> | undefined {
  if (bytes[at] !== 0x3c) return undefined;
  const line = /^<\d>[^\x00-\x08\n]*\n(?=(.?))/s.exec(bytes.toString("latin1", at, at + LONGEST_LINE));
  // The kernel's own format strings look alike, but a zero follows each.
  if (!line || (line[1] !== "<" && previous?.end !== at)) return undefined;
  const [record] = parseTextLog(Buffer.from(line[0], "latin1"));
  return { record, end: at + line[0].length, order: record.microseconds ?? 0 };
}
