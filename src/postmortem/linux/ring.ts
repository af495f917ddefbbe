import { wordAt } from "../memory.js";
import type { KernelMemory } from "./kernel.js";
import {
  LARGEST_LOG,
  LONGEST_LINE,
  type Log,
  type LogRecord,
  logRecord,
  markStrayTimes,
} from "./log-record.js";
import type { RingLayout } from "./ring-layout.js";

/** A descriptor's state, in the top two bits of its first word. The two between mean that it is written. */
const RESERVED = 0;
const REUSABLE = 3;

interface Descriptor {
  id: bigint;
  state: number;
  /** Positions in the text ring. They count on through every wrap, and are odd where there is no text. */
  begin: bigint;
  next: bigint;
}

interface Entry extends Descriptor {
  /** What its place in the ring says that its ID is. */
  expectedId: bigint;
  info: Buffer;
}

/**
 * Walks the printk ring of Linux 5.10 and later: an array of descriptors, one of times and lengths, and the
 * text. Each ID and position is stored twice over, which shows most damage and mends some.
 */
export async function readRing(view: KernelMemory, at: bigint, layout: RingLayout): Promise<Log | undefined> {
  const header = await view.read(at, layout.size);
  if (!header) return undefined;
  const pointer = (offset: number): bigint => wordAt(header, offset, view.word);
  const count = 2 ** header.readUInt32LE(layout.countBits);
  const size = 2 ** header.readUInt32LE(layout.sizeBits);
  const address = await view.physical(pointer(layout.data));
  if (address === undefined || size > LARGEST_LOG || count > size / 16 || count < 2) return undefined;

  const ring = new Descriptors(view, layout, count, pointer(layout.descriptors), pointer(layout.infos));
  const notes: string[] = [];
  let ends: [bigint, bigint] | undefined = [pointer(layout.tailId), pointer(layout.headId)];
  if (!(await ring.hasEnds(...ends))) {
    notes.push("the ring's head or tail is damaged; its ends were worked out from the records");
    ends = await ring.findEnds();
  }
  const entries = ends && (await ring.entries(...ends));
  if (!entries) return undefined;

  const used = entries.reduce(
    (most, { begin, next }) => Math.max(most, ...[begin, next].map((it) => Number(it % BigInt(size)))),
    0,
  );
  const text = await view.read(pointer(layout.data), Math.min(size, used + LONGEST_LINE));
  if (!text) return undefined;
  const blocks = new TextBlocks(text, size, view.word);
  const records = entries.map((entry, index) =>
    readRecord(entry, entries[index - 1], entries[index + 1], blocks, layout),
  );
  markStrayTimes(records);
  const wrapped = records.some((record, index) => !record.damage && record.sequence !== index);
  return { format: "ring", address, records, wrapped: wrapped && records[0].sequence !== 0, notes };
}

class Descriptors {
  readonly #view: KernelMemory;
  readonly #layout: RingLayout;
  readonly #count: number;
  readonly #descriptors: bigint;
  readonly #infos: bigint;
  readonly #idBits: number;

  constructor(view: KernelMemory, layout: RingLayout, count: number, descriptors: bigint, infos: bigint) {
    this.#view = view;
    this.#layout = layout;
    this.#count = count;
    this.#descriptors = descriptors;
    this.#infos = infos;
    this.#idBits = view.word * 8 - 2;
  }

  /** Whether the tail is the last descriptor to be given up, or just after it, and the head the last taken. */
  async hasEnds(tail: bigint, head: bigint): Promise<boolean> {
    if (tail !== this.#wrap(tail) || head !== this.#wrap(head) || this.#span(tail, head) > this.#count)
      return false;
    const holds = async (id: bigint): Promise<Descriptor | undefined> => {
      const [found] = (await this.#read(id, 1)) ?? [];
      return found?.id === this.#wrap(id) ? found : undefined;
    };
    const beyond = await holds(head + 1n);
    if (beyond && beyond.state !== RESERVED) return false;
    return Boolean((await holds(tail)) && (await holds(head)) && !(await holds(tail - 1n)));
  }

  /** The run of IDs that most descriptors agree on. */
  async findEnds(): Promise<[bigint, bigint] | undefined> {
    const count = BigInt(this.#count);
    const all = (await this.#read(0n, this.#count)) ?? [];
    const ids = all
      .filter((it, slot) => it.state !== RESERVED && it.id % count === BigInt(slot))
      .map((it) => it.id);
    if (ids.length === 0) return undefined;
    // Three samples outvote a stray ID. IDs start just below the point at which they wrap, so distances are signed.
    const around = (centre: bigint): number[] =>
      ids
        .map((id) => Number(BigInt.asIntN(this.#idBits, id - centre)))
        .filter((it) => Math.abs(it) < this.#count);
    const [centre] = [1, 2, 3]
      .map((quarter) => ids[(ids.length * quarter) >> 2])
      .sort((a, b) => around(b).length - around(a).length);
    const distances = new Set(around(centre));
    const chained = [...distances].filter((it) => it === 0 || distances.has(it - 1) || distances.has(it + 1));
    const last = chained.reduce((a, b) => Math.max(a, b));
    const first = Math.max(
      last - this.#count + 1,
      chained.reduce((a, b) => Math.min(a, b)),
    );
    return [this.#wrap(centre + BigInt(first)), this.#wrap(centre + BigInt(last))];
  }

  /** Those whose text the kernel has not given up. */
  async entries(tail: bigint, head: bigint): Promise<Entry[] | undefined> {
    const all = await this.#read(tail, this.#span(tail, head));
    if (!all) return undefined;
    // Text is given up oldest first, so a reusable descriptor after two live ones is damage, and is kept.
    const isLive = (index: number): boolean => all[index]?.state !== REUSABLE;
    const first = all.findIndex((_, index) => isLive(index) && (isLive(index + 1) || isLive(index + 2)));
    if (first < 0) return undefined;
    const { infoSize } = this.#layout;
    const infos = await this.#slots(this.#infos, infoSize, tail + BigInt(first), all.length - first);
    if (!infos) return undefined;
    return all.slice(first).map((descriptor, index) => ({
      ...descriptor,
      expectedId: this.#wrap(tail + BigInt(first + index)),
      info: infos.subarray(index * infoSize, (index + 1) * infoSize),
    }));
  }

  async #read(first: bigint, count: number): Promise<Descriptor[] | undefined> {
    const { descriptorSize, state, begin, next } = this.#layout;
    const bytes = await this.#slots(this.#descriptors, descriptorSize, first, count);
    if (!bytes) return undefined;
    return Array.from({ length: count }, (_, index) => {
      const word = (offset: number): bigint =>
        wordAt(bytes, index * descriptorSize + offset, this.#view.word);
      const both = word(state);
      return {
        id: this.#wrap(both),
        state: Number(both >> BigInt(this.#idBits)),
        begin: word(begin),
        next: word(next),
      };
    });
  }

  async #slots(array: bigint, size: number, first: bigint, count: number): Promise<Buffer | undefined> {
    const slot = Number(this.#wrap(first) % BigInt(this.#count));
    const beforeEnd = Math.min(count, this.#count - slot);
    const start = await this.#view.read(array + BigInt(slot * size), beforeEnd * size);
    const rest =
      count > beforeEnd ? await this.#view.read(array, (count - beforeEnd) * size) : Buffer.alloc(0);
    return start && rest && Buffer.concat([start, rest]);
  }

  #span(tail: bigint, head: bigint): number {
    return Number(this.#wrap(head - tail)) + 1;
  }

  #wrap(id: bigint): bigint {
    return BigInt.asUintN(this.#idBits, id);
  }
}

class TextBlocks {
  readonly #word: number;
  readonly #text: Buffer;
  readonly #size: number;

  constructor(text: Buffer, size: number, word: number) {
    this.#text = text;
    this.#size = size;
    this.#word = word;
  }

  /** A block is an ID and then text. One that would cross the ring's end is put at its start. */
  at(begin: bigint | undefined, next: bigint | undefined): { id: bigint; text: Buffer } | undefined {
    if (begin === undefined || next === undefined || (begin | next) % BigInt(this.#word) !== 0n)
      return undefined;
    const span = Number(BigInt.asUintN(this.#word * 8, next - begin));
    const index = Number(begin % BigInt(this.#size));
    const [start, end] = index + span > this.#size ? [0, index + span - this.#size] : [index, index + span];
    if (span > 2 * LONGEST_LINE || end - start < this.#word || end > this.#text.length) return undefined;
    return { id: wordAt(this.#text, start, this.#word), text: this.#text.subarray(start + this.#word, end) };
  }
}

function readRecord(
  entry: Entry,
  before: Entry | undefined,
  after: Entry | undefined,
  blocks: TextBlocks,
  layout: RingLayout,
): LogRecord {
  const { info, begin, next, expectedId } = entry;
  const length = info.readUInt16LE(layout.textLength);
  const fields = {
    sequence: Number(info.readBigUInt64LE(layout.sequence)),
    microseconds: Number(info.readBigUInt64LE(layout.time) / 1000n),
    // The facility and then the flags follow the length.
    level: info[layout.textLength + 3] >> 5,
  };
  const problems: string[] = [];
  if (entry.id !== expectedId || entry.state === REUSABLE) problems.push("bad descriptor");
  else if (entry.state === RESERVED) problems.push("still being written");
  if (begin === next && begin % 2n === 1n) return logRecord(Buffer.alloc(0), fields, problems);

  // Where a position is damaged, the neighbour has the same one.
  const tries = [before?.next, begin].flatMap((from) =>
    [after?.begin, next].map((to) => blocks.at(from, to)),
  );
  const own = blocks.at(begin, next);
  const holds = (block: typeof own): boolean => block?.id === expectedId;
  const agrees = (block: typeof own): boolean => holds(block) && (block?.text.length ?? 0) >= length;
  const block = [own, ...tries].find(agrees) ?? [own, ...tries].find(holds) ?? own;
  if (!block) return logRecord(Buffer.alloc(0), fields, [...problems, "text lost"]);
  if (block !== own) problems.push("position mended");
  if (!holds(block)) problems.push("text may be another line's");
  // The line's level and line end leave a few bytes before the terminator, as padding does in 5.10, which has none.
  const terminator = block.text.includes(0) ? block.text.indexOf(0) : block.text.length;
  const spare = block.text.subarray(length, length + 8);
  const isLengthRight = length <= block.text.length && (spare.length < 8 || spare.includes(0));
  if (!isLengthRight && entry.state !== RESERVED) problems.push("bad length");
  return logRecord(block.text.subarray(0, isLengthRight ? length : terminator), fields, problems);
}
