import { UsageError } from "./errors.js";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** Hex digits with no prefix, padded to `bits`. */
export function hexDigits(value: number | bigint, bits = 0): string {
  return value.toString(16).padStart(Math.ceil(bits / 4), "0");
}

export function hex(value: number | bigint, bits = 0): string {
  return `0x${hexDigits(value, bits)}`;
}

/** Rows of 16 bytes after their offset, as `lspci -x` and `i2cdump` print them. */
export function hexRows(bytes: Uint8Array): string[] {
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, row) => {
    const cells = Array.from(bytes.subarray(row * 16, row * 16 + 16), (byte) => hexDigits(byte, 8));
    return `${hexDigits(row * 16, 8)}: ${cells.join(" ")}`;
  });
}

/** The lowest `bits` bits set, for 0 to 32 bits. */
export function lowBits(bits: number): number {
  return 2 ** bits - 1;
}

export function formatSize(bytes: number): string {
  const [unit, name] = bytes >= GiB ? [GiB, "GiB"] : bytes >= MiB ? [MiB, "MiB"] : [KiB, "KiB"];
  if (bytes < KiB) return `${bytes} ${bytes === 1 ? "byte" : "bytes"}`;
  return `${Number((bytes / unit).toFixed(2))} ${name}`;
}

/** Like `formatSize`, for a limit or a size that must match: it gives bytes where a larger unit would round. */
export function exactSize(bytes: number): string {
  const unit = [GiB, MiB, KiB].find((each) => bytes >= each) ?? 1;
  return bytes % (unit / 4) === 0 ? formatSize(bytes) : `${bytes} bytes`;
}

const SUFFIXES: Record<string, number> = { k: KiB, m: MiB, g: GiB };

/** Reads `4096`, `0x1000`, `0b101` or `4K` (also `M`, `G`, `KB`, `KiB`). `what` names it in the error. */
export function parseNumber(text: string, what: string): number {
  const match = /^(?:(0x[0-9a-f]+|0b[01]+)|(\d+)\s*(?:([kmg])(?:i?b)?)?)$/.exec(
    text.trim().toLowerCase().replaceAll("_", ""),
  );
  const value = match ? Number(match[1] ?? match[2]) * (SUFFIXES[match[3]] ?? 1) : Number.NaN;
  if (!Number.isSafeInteger(value)) {
    throw new UsageError(`${what} must be a whole number, not "${text}"`, "write it like 4096, 0x1000 or 4K");
  }
  return value;
}

/** Like `parseNumber`, for addresses of all 64 bits. */
export function parseWide(text: string, what: string): bigint {
  const digits = /^(?:0x([0-9a-f]{1,16})|([0-9a-f]{16}))$/i.exec(text.replaceAll("_", ""));
  return digits ? BigInt(`0x${digits[1] ?? digits[2]}`) : BigInt(parseNumber(text, what));
}

/** A little under the longest that a timer can wait. */
export const MAX_SECONDS = 2_000_000;

/** Reads `30`, `0.5` or `2s`. `what` names it in the error. */
export function parseSeconds(text: string, what: string): number {
  const seconds = Number(/^(\d+\.?\d*|\.\d+)s?$/.exec(text)?.[1]);
  if (seconds > 0 && seconds <= MAX_SECONDS) return seconds;
  throw new UsageError(
    `${what} must be above 0 and at most ${MAX_SECONDS} seconds, not "${text}"`,
    "write it like 30 or 0.5",
  );
}
