/** Microcode files: Intel's binary form, and the text of microcode.dat and of coreboot's headers. */
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { hex, MiB } from "../../support/numbers.js";
import { cleanLines, decodePasted } from "../../support/pasted-text.js";
import { printableLine } from "../../support/text.js";
import { type MicrocodeUpdate, parseMicrocode, startsWithUpdate, usefulUpdates } from "../image/microcode.js";

const MAX_FILE_SIZE = 64 * MiB;
const DWORD = /0x[\da-f]{8}\b/gi;
const ROW = /^(?:0x[\da-f]{8}[\s,;]*)+$/i;
const SIGNATURES_NAMED = 12;

/** A line that only mentions a number is passed over: should that lose data, the checksums tell. */
function fromText(text: string): Buffer {
  const uncommented = text.replace(/\/\*.*?(?:\*\/|$)|\/\/[^\n]*/gs, " ");
  const rows = cleanLines(uncommented, /0x[\da-f]{8}\s*,/i).filter((line) => ROW.test(line));
  const dwords = rows.flatMap((row) => row.match(DWORD) ?? []);
  const bytes = Buffer.alloc(4 * dwords.length);
  for (const [index, dword] of dwords.entries()) bytes.writeUInt32LE(Number(dword), 4 * index);
  return bytes;
}

function readUpdates(path: string): MicrocodeUpdate[] {
  const file = readInput(path, "microcode file", MAX_FILE_SIZE);
  const bytes = startsWithUpdate(file) ? file : fromText(decodePasted(file));
  if (bytes.length > 0) return parseMicrocode(bytes, printableLine(path));
  throw new UsageError(
    `${printableLine(path)} holds no Intel microcode`,
    "give a file of intel-ucode, such as 06-05-02, or a microcode.dat",
  );
}

/** The updates worth having in a ROM: for all CPUs, or for those with these signatures. */
export function readMicrocode(paths: readonly string[], signatures?: readonly number[]): MicrocodeUpdate[] {
  const all = paths.flatMap(readUpdates);
  const known = [...new Set(all.flatMap(({ cpus }) => cpus.map(({ signature }) => signature)))].sort(
    (a, b) => a - b,
  );
  const missing = signatures?.find((signature) => !known.includes(signature));
  if (missing === undefined) return usefulUpdates(all, signatures);
  if (paths.length === 0)
    throw new UsageError(
      "there is no microcode to choose from",
      `give ${forCaller("--microcode FILE", "the option microcode")} too`,
    );
  const named = known.slice(0, SIGNATURES_NAMED).map((signature) => hex(signature));
  throw new UsageError(
    `there is no microcode update for CPU ${hex(missing)}`,
    `those given are for ${named.join(", ")}${known.length > named.length ? " and more" : ""}; cpuid(1).eax gives a board's`,
  );
}
