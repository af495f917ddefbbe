import { hexDigits } from "../../support/numbers.js";
import type { SelftestCheck } from "./results.js";

export type Verdict = Omit<SelftestCheck, "name">;

const ROW_BYTES = 16;

export function ok(summary: string, details?: string[]): Verdict {
  return { status: "ok", summary, details };
}

export function failed(summary: string, cure: string | undefined, details?: string[]): Verdict {
  return { status: "failed", summary, cure, details };
}

export function skipped(summary: string, cure?: string): Verdict {
  return { status: "skipped", summary, cure };
}

/** In the form that `lspci -x` prints. */
export function dumpLines(title: string, bytes: Uint8Array): string[] {
  const rows = Array.from({ length: bytes.length / ROW_BYTES }, (_, row) => {
    const own = bytes.subarray(row * ROW_BYTES, (row + 1) * ROW_BYTES);
    return `${hexDigits(row * ROW_BYTES, 8)}: ${Array.from(own, (byte) => hexDigits(byte, 8)).join(" ")}`;
  });
  return [title, ...rows, ""];
}
