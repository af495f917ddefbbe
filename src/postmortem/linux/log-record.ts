export interface LogRecord {
  /** Counted from the kernel's first line, where the format keeps count. */
  sequence?: number;
  /** Since boot. */
  microseconds?: number;
  /** 0 (emergency) to 7 (debug). */
  level?: number;
  /** Not safe to print without `printable`. It may hold line breaks. */
  text: string;
  /** Where the line's length is lost: what follows the text, and may or may not belong to it. */
  mayGoOn?: string;
  /** What is wrong with the record, if anything was noticed. */
  damage?: string;
}

export interface Log {
  /** `ring` since 5.10, `records` since 3.5, and `text` before that. */
  format: "ring" | "records" | "text";
  /** The physical address of the log's text. */
  address: number;
  records: LogRecord[];
  /** Whether the kernel had overwritten its oldest lines. */
  wrapped: boolean;
  /** Set for the built-in buffer of a kernel that has moved on to a larger one. It holds only the first lines. */
  abandoned?: boolean;
  /** What a reader should know before trusting the lines. */
  notes: string[];
}

/** No kernel's log buffer is larger in practice, so a size above it is damage. */
export const LARGEST_LOG: number = 2 ** 27;
/** The kernel cuts a line short before this. */
export const LONGEST_LINE = 2048;

const UNLIKELY = /[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f\x7f\ufffd]/;

/** Builds a record, marking text that a kernel would not have written. */
export function logRecord(
  bytes: Buffer,
  fields: Omit<LogRecord, "text" | "damage">,
  problems: readonly string[] = [],
): LogRecord {
  const text = bytes.toString("utf8");
  const all = UNLIKELY.test(text) ? [...problems, "unprintable bytes"] : problems;
  return { ...fields, text, ...(all.length > 0 && { damage: all.join(", ") }) };
}

/**
 * Marks a time that is far from those on both sides of it, which agree with each other. A CPU that is just starting
 * stamps its lines with an early time, so only one that a flipped bit explains, or that is later than the log's end, counts.
 */
export function markStrayTimes(records: LogRecord[]): void {
  // CPUs stamp their lines a little out of order, and the clock may step back once as it is calibrated.
  const slack = 1e6;
  const times = records.map((record) => record.microseconds);
  const end = Math.max(...times.slice(-3).map((time) => time ?? 0));
  for (const [index, record] of records.entries()) {
    const [before, time, after] = [times[index - 1], times[index], times[index + 1]];
    if (before === undefined || time === undefined || after === undefined || after < before) continue;
    if (time <= after + slack && time >= before - slack) continue;
    if (time > end + slack || (time > 0 && isOneBitFrom(time, before, after))) {
      times[index] = before;
      record.damage = record.damage ? `${record.damage}, time out of order` : "time out of order";
    }
  }
}

/** The kernel counts nanoseconds, and these are microseconds, rounded down. */
function isOneBitFrom(time: number, earliest: number, latest: number): boolean {
  return Array.from({ length: 64 }, (_, bit) => 2 ** bit / 1000)
    .flatMap((flip) => [time + flip, time - flip])
    .some((mended) => mended >= earliest - 1 && mended <= latest + 1);
}

export function countDamaged(log: Log): number {
  return log.records.filter((record) => record.damage).length;
}
