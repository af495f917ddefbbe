import type { Range } from "../../hardware/access.js";

/** Cuts a range into ascending pieces, each with the member of `parts` that covers it, if one does. */
export function* cutBy<Part extends Range>(
  range: Range,
  parts: readonly Part[],
): Generator<[Range, Part | undefined]> {
  const end = range.start + range.length;
  for (let start = range.start; start < end; ) {
    const part = parts.find((each) => each.start <= start && start < each.start + each.length);
    const edges = part
      ? [part.start + part.length]
      : parts.map((each) => each.start).filter((edge) => edge > start);
    const next = Math.min(end, ...edges);
    yield [{ start, length: next - start }, part];
    start = next;
  }
}

export function* chunks({ start, length }: Range, size: number): Generator<Range> {
  for (let done = 0; done < length; done += size)
    yield { start: start + done, length: Math.min(size, length - done) };
}

export function overlaps(a: Range, b: Range): boolean {
  return a.start < b.start + b.length && b.start < a.start + a.length;
}

/** `length` bytes of a 32-bit value, repeated. */
export function repeated(value: number, length: number): Buffer {
  return Buffer.alloc(length, new Uint8Array(Uint32Array.of(value).buffer));
}
