import type { Range } from "lbsh";

export function between(start: number, end: number): Range {
  return { start, length: Math.max(0, end - start) };
}

export function endOf({ start, length }: Range): number {
  return start + length;
}

export function contains(range: Range, address: number): boolean {
  return address >= range.start && address < endOf(range);
}

export function overlap(a: Range, b: Range): Range {
  return between(Math.max(a.start, b.start), Math.min(endOf(a), endOf(b)));
}

export function without<R extends Range>(ranges: readonly R[], hole: Range): R[] {
  return ranges.flatMap((range) => {
    if (overlap(range, hole).length === 0) return [range];
    return [between(range.start, hole.start), between(endOf(hole), endOf(range))]
      .filter(({ length }) => length > 0)
      .map((piece) => ({ ...range, ...piece }));
  });
}
