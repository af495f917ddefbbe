import { throwIfInterrupted } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import type { Operation, Range } from "../bus/access.js";
import { LEGACY_HOLE } from "../bus/address-map.js";
import { endOf } from "../bus/ranges.js";
import { runAll, type Target } from "../target/target.js";
import { pastTheCache } from "./past-the-cache.js";

export interface MemoryFault {
  kind: "dead" | "data" | "address" | "alias" | "fading";
  address: number;
  message: string;
}

interface Cell {
  range: number;
  address: number;
  value: number;
  /** Tests the data lines; the other cells hold a value of their own, which names them when it turns up elsewhere. */
  pattern: boolean;
}

/** With their complements, these tell every pair of the 64 data lines apart. Each is a low and a high dword. */
const DATA_PATTERNS = [
  ...[0xaaaaaaaa, 0xcccccccc, 0xf0f0f0f0, 0xff00ff00, 0xffff0000].flatMap((half) => [half, half]),
  0,
  0xffffffff,
];
const PATTERN_OFFSET = 0x180;
/** SDRAM is rated to keep its data for 64 ms without refresh. */
const RETENTION_MICROSECONDS = 70_000;

/**
 * Tests the data lines, the address lines and retention in each range, and aliasing within and between them.
 * It samples about 60 dwords a range and puts their old values back. Gives each range's first fault.
 */
export function testMemory(
  target: Pick<Target, "run" | "checkCan">,
  ranges: readonly Range[],
  signal?: AbortSignal,
): Promise<(MemoryFault | undefined)[]> {
  return pastTheCache(target, (flush) => testCells(target, ranges, flush, signal));
}

async function testCells(
  target: Pick<Target, "run">,
  ranges: readonly Range[],
  flush: readonly Operation[],
  signal: AbortSignal | undefined,
): Promise<(MemoryFault | undefined)[]> {
  const cells = ranges.flatMap(cellsOf);
  const reads = cells.map(({ address }): Operation => ({ kind: "read", space: "mem", width: 32, address }));
  const writes = (values: number[]): Operation[] =>
    cells.map(({ address }, index) => ({
      kind: "write",
      space: "mem",
      width: 32,
      address,
      value: values[index],
    }));
  const readBack = async (before: Operation[]): Promise<number[]> =>
    (await runAll(target, [...before, ...flush, ...reads], { signal }))
      .slice(before.length + flush.length)
      .map(([value]) => value);

  const original = await readBack([]);
  const plain = cells.map(({ value }) => value);
  const inverted = plain.map((value) => ~value >>> 0);
  const passes: { wrote: number[]; got: number[] }[] = [];
  try {
    // All are written before any is read: a floating bus would hand back the last value, and an alias hide.
    passes.push({ wrote: plain, got: await readBack(writes(plain)) });
    passes.push({ wrote: inverted, got: await readBack(writes(inverted)) });
    passes.push({
      wrote: inverted,
      got: await readBack([{ kind: "delay", microseconds: RETENTION_MICROSECONDS }]),
    });
  } finally {
    await runAll(target, [...writes(original), ...flush]);
  }
  throwIfInterrupted(signal);
  return ranges.map((_range, index) => judge(index, cells, passes));
}

function cellsOf({ start, length }: Range, range: number): Cell[] {
  const offsets = new Set([0, length - 4]);
  for (let bit = 4; bit < length; bit *= 2) offsets.add(bit).add(length - 4 - bit);
  const patterns = new Map(
    DATA_PATTERNS.map((value, index) => [
      (length > 2 * PATTERN_OFFSET ? PATTERN_OFFSET : 0) + index * 4,
      value,
    ]),
  );
  return [...new Set([...patterns.keys(), ...offsets])]
    .filter(
      (offset) =>
        offset >= 0 &&
        offset < length &&
        (start + offset < LEGACY_HOLE.start || start + offset >= endOf(LEGACY_HOLE)),
    )
    .map((offset) => ({
      range,
      address: start + offset,
      value: patterns.get(offset) ?? signatureOf(start + offset),
      pattern: patterns.has(offset),
    }));
}

/** Addresses that differ in one high bit get values that differ all over, so that one bad byte lane is no alias. */
function signatureOf(address: number): number {
  const mixed = Math.imul(address + 1, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 16), 0x9e3779b1) >>> 0;
}

function judge(
  range: number,
  cells: readonly Cell[],
  passes: readonly { wrote: number[]; got: number[] }[],
): MemoryFault | undefined {
  const own = [...cells.keys()].filter((index) => cells[index].range === range);
  const [first, second, later] = passes;
  const wrongBits = (index: number): number =>
    ((first.got[index] ^ first.wrote[index]) | (second.got[index] ^ second.wrote[index])) >>> 0;
  const wrong = own.filter((index) => wrongBits(index) !== 0);
  const seen = (index: number, { wrote, got }: (typeof passes)[number]): string =>
    `wrote ${hex(wrote[index], 32)} at ${hex(cells[index].address, 32)}, read ${hex(got[index], 32)}`;

  if (wrong.length === 0) {
    const faded = own.find((index) => later.got[index] !== later.wrote[index]);
    if (faded === undefined) return undefined;
    return {
      kind: "fading",
      address: cells[faded].address,
      message: `data fades within ${RETENTION_MICROSECONDS / 1000} ms: ${seen(faded, later)}`,
    };
  }

  for (const index of wrong) {
    const other = cells.find(
      (cell, at) =>
        !cell.pattern && first.wrote[at] === first.got[index] && second.wrote[at] === second.got[index],
    );
    if (other) return aliasFault(cells[index], other);
  }

  const lines = [0, 4].flatMap((half) => {
    const bits = wrong
      .filter((index) => (cells[index].address & 4) === half)
      .reduce((all, index) => all | wrongBits(index), 0);
    return Array.from({ length: 32 }, (_, bit) => bit)
      .filter((bit) => (bits >>> bit) & 1)
      .map((bit) => `D${bit + half * 8}`);
  });
  const example = seen(wrong[0], first.got[wrong[0]] === first.wrote[wrong[0]] ? second : first);
  const { address } = cells[wrong[0]];
  if (lines.length <= 8)
    return {
      kind: "data",
      address,
      message: `bad data ${lines.length === 1 ? "line" : "lines"} ${lines.join(", ")}: ${example}`,
    };
  const extent =
    wrong.length === own.length ? "holds no data" : `loses data in ${wrong.length} of ${own.length} places`;
  return { kind: "dead", address, message: `${extent}: ${example}` };
}

function aliasFault(cell: Cell, other: Cell): MemoryFault {
  const same = `${hex(cell.address, 32)} and ${hex(other.address, 32)} are the same cell`;
  const differing = (cell.address ^ other.address) >>> 0;
  if (cell.range !== other.range || (differing & (differing - 1)) !== 0)
    return { kind: "alias", address: cell.address, message: `aliasing: ${same}` };
  return {
    kind: "address",
    address: cell.address,
    message: `aliasing on address bit ${Math.log2(differing)}: ${same}`,
  };
}
