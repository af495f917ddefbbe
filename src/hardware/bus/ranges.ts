import { hex } from "../../support/numbers.js";
import type { Range } from "./access.js";

export function endOf({ start, length }: Range): number {
  return start + length;
}

export function totalLength(ranges: readonly Range[]): number {
  return ranges.reduce((sum, range) => sum + range.length, 0);
}

/** Adds a range to a list, as a part of the last one if it starts where that ends. */
export function appendRange(ranges: Range[], { start, length }: Range): void {
  const last = ranges.at(-1);
  if (last && endOf(last) === start) last.length += length;
  else ranges.push({ start, length });
}

export function* pieces(range: Range, size: number): Generator<Range> {
  for (let start = range.start; start < endOf(range); start += size) {
    yield { start, length: Math.min(size, endOf(range) - start) };
  }
}

export function formatRange({ start, length }: Range): string {
  return `${hex(start, 32)}-${hex(start + length - 1, 32)}`;
}

/** Cuts a range into ascending pieces, each with the member of `parts` that covers it, if one does. */
export function* cutBy<Part extends Range>(
  range: Range,
  parts: readonly Part[],
): Generator<[Range, Part | undefined]> {
  const end = endOf(range);
  for (let start = range.start; start < end; ) {
    const part = parts.find((each) => each.start <= start && start < endOf(each));
    const edges = part ? [endOf(part)] : parts.map((each) => each.start).filter((edge) => edge > start);
    const next = Math.min(end, ...edges);
    yield [{ start, length: next - start }, part];
    start = next;
  }
}

/** The pieces of a range that `parts` cover. */
export function within(range: Range, parts: readonly Range[]): Range[] {
  return [...cutBy(range, parts)].flatMap(([piece, part]) => (part ? [piece] : []));
}

/** The pieces of a range that `parts` leave. */
export function without(range: Range, parts: readonly Range[]): Range[] {
  return [...cutBy(range, parts)].flatMap(([piece, part]) => (part ? [] : [piece]));
}

export function contains({ start, length }: Range, address: number): boolean {
  return address >= start && address < start + length;
}

export function overlaps(a: Range, b: Range): boolean {
  return a.start < endOf(b) && b.start < endOf(a);
}

/** `length` bytes of a 32-bit value, repeated. */
export function repeated(value: number, length: number): Buffer {
  return Buffer.alloc(length, new Uint8Array(Uint32Array.of(value).buffer));
}
