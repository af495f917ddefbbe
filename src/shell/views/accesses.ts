import { basename } from "node:path";
import type { ChalkInstance } from "chalk";
import { operationText } from "../../hardware/bus/operation-source.js";
import type { RecordedAccess } from "../../journal/store/reader.js";
import { hex } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import { rawText, type TraceDecoder } from "./accesses-decode.js";
import { type FoldedItem, foldRuns } from "./accesses-fold.js";

/** A line of a trace, as `--json` gives it. A raw one also has the access itself. */
export type TraceLine = Omit<FoldedItem, "shape" | "site" | "pc"> & {
  at?: string;
  access?: RecordedAccess;
  decoded?: string;
};

const SITE_COLUMN = 62;

/** Decoded and folded; or, with `raw`, every access as a statement. */
export function* traceLines(
  accesses: Iterable<RecordedAccess>,
  decoder: TraceDecoder,
  raw = false,
): Generator<TraceLine> {
  const siteText = (site: FoldedItem["site"], pc: number | undefined): string | undefined => {
    if (pc !== undefined) return hex(pc, 32);
    return site && site.file !== "prompt" ? `${site.file}:${site.line}` : undefined;
  };
  if (!raw) {
    for (const { shape: _, site, pc, ...line } of foldRuns(decoder.decode(accesses)))
      yield { ...line, at: siteText(site, pc) };
    return;
  }
  for (const access of accesses) {
    const { site, pc, ...operation } = access.operation;
    const [text, decoded] = [rawText(access), decoder.describe(access)];
    const adds = decoded !== text && !decoded.startsWith(operationText(operation));
    yield {
      kind: "access",
      text,
      decoded: adds ? decoded : undefined,
      accesses: 1,
      at: siteText(site, pc),
      access: { ...access, operation },
    };
  }
}

export function formatTraceLine(
  { kind, text, at, decoded, access }: TraceLine,
  style: ChalkInstance,
): string {
  const plain = printableLine(decoded ? `${text}  // ${decoded}` : text);
  const colour = text.startsWith("…")
    ? style.dim
    : { access: String, smbus: style.cyan, sdram: style.magenta }[kind];
  const after = [at && printableLine(basename(at)), access?.modelled && "(model)"].filter(Boolean).join(" ");
  if (after === "") return `  ${colour(plain)}`;
  return `  ${colour(plain)}${" ".repeat(Math.max(2, SITE_COLUMN - plain.length))}${style.dim(after)}`;
}
