import { UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { hexDigits, MiB } from "../../support/numbers.js";
import { cleanLines, decodePasted } from "../../support/pasted-text.js";
import { pciAddress } from "../bus/pci-address.js";
import { type PciFunction, slotName } from "../bus/pci-function.js";

export const MAX_LSPCI_DUMP_BYTES = 16 * MiB;
const HEADER_BYTES = 64;
const ROW_BYTES = 16;
const ROW_START = /(?<!\w)[0-9a-f]{1,2}0:(?:\s+[0-9a-f]{2}){16}$/i;
const HEADING = /^(?:([0-9a-f]{4,6}):)?([0-9a-f]{2}):([01][0-9a-f])\.([0-7])(?:\s|$)/i;
const ROW = /^([0-9a-f]{1,2}0):\s+(.*)$/i;
/** `lspci -v` has lines such as "Capabilities: [a0] …", but none that starts like a row of bytes. */
const LOOKS_LIKE_BYTES = /^[0-9a-f]{2}(?:\s|$)|(?:\s[0-9a-f]{2}){8}/i;
const CURE = "save it again with: sudo lspci -xxx > FILE";

interface Draft {
  domain: number;
  address: number;
  line: number;
  bytes: number[];
}

export function readLspciDump(path: string): PciFunction[] {
  return parseLspciDump(decodePasted(readInput(path, "lspci dump", MAX_LSPCI_DUMP_BYTES)), path);
}

/** Reads `lspci -x`, `-xxx` or `-xxxx`, with any `-v` text, line prefixes or other lines around it. */
export function parseLspciDump(text: string, file: string): PciFunction[] {
  const drafts: Draft[] = [];
  const lines = cleanLines(text, ROW_START);
  for (const [index, line] of lines.entries()) {
    const refuse = (cause: string, cure = CURE): never => {
      throw new UsageError(`${file}:${index + 1}: ${cause}`, cure);
    };
    const heading = HEADING.exec(line);
    if (heading) {
      const [domain, bus, device, fn] = heading.slice(1).map((digits) => Number.parseInt(digits ?? "0", 16));
      drafts.push({ domain, address: pciAddress(bus, device, fn), line: index + 1, bytes: [] });
      continue;
    }
    const row = ROW.exec(line);
    if (!row || !LOOKS_LIKE_BYTES.test(row[2])) continue;
    const draft =
      drafts.at(-1) ?? refuse('these bytes have no device line such as "00:00.0 Host bridge" above them');
    if (Number.parseInt(row[1], 16) !== draft.bytes.length) {
      refuse(`this row is for offset ${row[1]}, where ${hexDigits(draft.bytes.length, 8)} should come next`);
    }
    const cells = row[2].split(/\s+/);
    const bad = cells.find((cell) => !/^[0-9a-f]{2}$/i.test(cell));
    if (bad !== undefined) refuse(`"${bad.slice(0, 20)}" is not a hex byte`);
    if (cells.length !== ROW_BYTES)
      refuse(
        `this row has ${cells.length} bytes, not ${ROW_BYTES}`,
        "repair the row, if a mail program wrapped or cut it",
      );
    draft.bytes.push(...cells.map((cell) => Number.parseInt(cell, 16)));
  }
  return finished(drafts, file);
}

/** A device line with no bytes is passed over: people often paste a plain `lspci` above the dump. */
function finished(drafts: readonly Draft[], file: string): PciFunction[] {
  const functions = new Map<string, PciFunction & { line: number }>();
  for (const { domain, address, line, bytes } of drafts.filter((draft) => draft.bytes.length > 0)) {
    const fn = { domain, address, line, config: Uint8Array.from(bytes) };
    const name = slotName(fn);
    if (bytes.length < HEADER_BYTES) {
      throw new UsageError(
        `${file}:${line}: ${name} has only ${bytes.length} bytes, less than its ${HEADER_BYTES}-byte header`,
        CURE,
      );
    }
    const earlier = functions.get(name);
    if (earlier && Buffer.compare(earlier.config, fn.config) !== 0) {
      throw new UsageError(
        `${file}:${line}: ${name} differs from its dump at line ${earlier.line}`,
        "keep one dump in each file",
      );
    }
    functions.set(name, fn);
  }
  if (functions.size === 0) {
    const cause =
      drafts.length > 0
        ? "lists devices but none of their bytes"
        : "is not an lspci dump: it has no device line with bytes below it";
    throw new UsageError(`${file}:${drafts[0]?.line ?? 1}: the file ${cause}`, CURE);
  }
  return [...functions.values()]
    .map(({ domain, address, config }) => ({ domain, address, config }))
    .sort((a, b) => a.domain - b.domain || a.address - b.address);
}
