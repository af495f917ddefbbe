export interface LogRecord {
  /** Counted from the kernel's first line, where the format keeps count. */
  sequence?: number;
  /** Since boot. */
  microseconds?: number;
  /** 0 (emergency) to 7 (debug). */
  level?: number;
  /** Not safe to print without `printable`. It may hold line breaks. */
  text: string;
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

/** Marks a time that is far from those on both sides of it, which agree with each other. */
export function markStrayTimes(records: LogRecord[]): void {
  // CPUs stamp their lines a little out of order, and the clock may step back once as it is calibrated.
  const slack = 1e6;
  const times = records.map((record) => record.microseconds);
  for (const [index, record] of records.entries()) {
    const [before, time, after] = [times[index - 1], times[index], times[index + 1]];
    if (before === undefined || time === undefined || after === undefined || after < before) continue;
    if (time > after + slack || time < before - slack) {
      record.damage = record.damage ? `${record.damage}, time out of order` : "time out of order";
    }
  }
}

export function countDamaged(log: Log): number {
  return log.records.filter((record) => record.damage).length;
}
