import type { Kernel } from "./kernel.js";
import {
  LARGEST_LOG,
  LONGEST_LINE,
  type Log,
  type LogRecord,
  logRecord,
  markStrayTimes,
} from "./log-record.js";

/** The header of Linux 3.5 to 5.9: time, length, text length, dictionary length, facility and flags. */
const HEADER = 16;
/** With CONFIG_PRINTK_CALLER, less or more padding. */
export const HEADER_SIZES: readonly number[] = [HEADER, 20, 24];

/** The log of a kernel older than 5.10. */
export async function readOldLog({ info, view }: Kernel): Promise<Log | undefined> {
  const variable = async (name: string): Promise<number | undefined> => {
    const value = await view.integer(info.symbol(name), 4);
    return value === undefined ? undefined : Number(value);
  };
  const address = await view.physical(await view.integer(info.symbol("log_buf")));
  const size = await variable("log_buf_len");
  if (address === undefined || !size || size > LARGEST_LOG || !view.memory.rangeOf(address, size))
    return undefined;
  const read = (start: number, end: number): Promise<Buffer> =>
    view.memory.read(address + start, end - start);

  const end = await variable("log_end");
  if (end !== undefined) {
    const wrapped = end > size;
    const older = wrapped ? await read(end % size, size) : Buffer.alloc(0);
    const text = Buffer.concat([older, await read(0, wrapped ? end % size : end)]);
    const notes = [
      "this kernel is older than 3.5: its log is plain text, in which little damage can be seen",
    ];
    return {
      format: "text",
      address,
      records: parseTextLog(text.subarray(wrapped ? text.indexOf(10) + 1 : 0)),
      wrapped,
      notes,
    };
  }

  const [first, next] = [await variable("log_first_idx"), await variable("log_next_idx")];
  if (first === undefined || next === undefined || first > size || next > size) return undefined;
  const stated = info.number("SIZE(printk_log)") ?? info.number("SIZE(log)") ?? HEADER;
  const header = HEADER_SIZES.includes(stated) ? stated : HEADER;
  const spans = first < next ? [await read(first, next)] : [await read(first, size), await read(0, next)];
  const records = spans.flatMap((span) => parseRecords(span, header));
  markStrayTimes(records);
  const notes = ["this kernel is older than 5.10: a last line with no line end may not have reached its log"];
  return { format: "records", address, records, wrapped: first > 0 || first >= next, notes };
}

/** The record at `at`, if its lengths agree with each other. */
export function parseRecord(
  bytes: Buffer,
  at: number,
  header: number,
): { record: LogRecord; end: number } | undefined {
  if (at + header > bytes.length) return undefined;
  const [length, textLength, dictionaryLength] = [8, 10, 12].map((offset) => bytes.readUInt16LE(at + offset));
  const padding = length - header - textLength - dictionaryLength;
  if (
    padding < 0 ||
    padding >= 8 ||
    length % 4 !== 0 ||
    textLength > LONGEST_LINE ||
    at + length > bytes.length
  )
    return undefined;
  const fields = { microseconds: Number(bytes.readBigUInt64LE(at) / 1000n), level: bytes[at + 15] >> 5 };
  return {
    record: logRecord(bytes.subarray(at + header, at + header + textLength), fields),
    end: at + length,
  };
}

/** After a bad header, the text up to the next good one is kept and marked. */
function parseRecords(bytes: Buffer, header: number): LogRecord[] {
  const records: LogRecord[] = [];
  for (let at = 0; at + header <= bytes.length; ) {
    const found = parseRecord(bytes, at, header);
    if (found) {
      records.push(found.record);
      at = found.end;
      continue;
    }
    // An empty header sends the reader to the buffer's start.
    if (bytes.subarray(at, at + HEADER).every((byte) => byte === 0) && bytes.length - at < 2 * LONGEST_LINE)
      break;
    let next = at + 4;
    while (next < bytes.length && !parseRecord(bytes, next, header)) next += 4;
    const [text] = bytes.toString("latin1", at + header, Math.min(next, at + LONGEST_LINE)).split("\0");
    records.push(logRecord(Buffer.from(text, "latin1"), {}, ["bad header"]));
    at = next;
  }
  return records;
}

/** Lines such as "<6>[    1.250000] text". */
export function parseTextLog(bytes: Buffer): LogRecord[] {
  const lines = bytes.toString("latin1").replace(/\n$/, "").split("\n");
  return lines.map((line) => {
    const [prefix = "", level, seconds, fraction] = /^<(\d{1,3})>(?:\[ *(\d+)\.(\d{6})\] )?/.exec(line) ?? [];
    const fields = {
      level: level === undefined ? undefined : Number(level) & 7,
      microseconds: seconds === undefined ? undefined : Number(seconds + fraction),
    };
    return logRecord(Buffer.from(line.slice(prefix.length), "latin1"), fields, prefix ? [] : ["no level"]);
  });
}
