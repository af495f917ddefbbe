import { listCaches, pruneCaches } from "../../../engine/build/caches.js";
import { UsageError } from "../../../support/errors.js";
import { cacheFolder } from "../../../support/files.js";
import { formatSize } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";

const DEFAULT_DAYS = 30;

function sizeOf(parts: readonly { bytes: number }[]): string {
  return formatSize(parts.reduce((sum, { bytes }) => sum + bytes, 0));
}

export async function list({ out }: Call): Promise<void> {
  const folder = cacheFolder();
  const caches = listCaches()
    .filter(({ entries }) => entries > 0)
    .map((cache) => ({ ...cache, lastUsed: new Date(cache.lastUsed).toISOString() }));
  const rows = caches.map(({ kind, bytes, entries, lastUsed, holds }) => [
    printableLine(kind),
    formatSize(bytes),
    `${entries}`,
    lastUsed.slice(0, 10),
    holds,
  ]);
  out.report(
    { folder, caches },
    caches.length === 0
      ? `nothing is cached in ${printableLine(folder)}`
      : `${table([["kind", "size", "entries", "last used", "holds"], ...rows])}\n` +
          `${sizeOf(caches)} in ${printableLine(folder)}; lbsh cache prune removes what is old`,
  );
}

function daysOption(call: Call): number {
  const text = call.option("older-than");
  if (text === undefined) return call.flag("all") ? 0 : DEFAULT_DAYS;
  if (call.flag("all")) throw new UsageError("--all and --older-than do not go together", "leave one out");
  if (/^\d+(?:\.\d+)?d?$/.test(text)) return Number.parseFloat(text);
  throw new UsageError(
    `--older-than must be a number of days, not "${printableLine(text)}"`,
    "write it like --older-than 7",
  );
}

export async function prune(call: Call): Promise<void> {
  const { out, args: kinds } = call;
  const [days, dryRun] = [daysOption(call), call.flag("dry-run")];
  const { removed, busy } = pruneCaches({ kinds, days, dryRun });
  for (const folder of busy) out.warn(`${printableLine(folder)} was left, since a build is running there`);
  const rows = removed.map(({ kind, entries, bytes }) => [
    printableLine(kind),
    count(entries, "entry", "entries"),
    formatSize(bytes),
  ]);
  const why =
    days > 0 ? `: all has been used in the last ${count(days, "day")}; --all removes it anyway` : "";
  out.report(
    { removed, busy, dryRun },
    removed.length === 0
      ? `nothing to remove${why}`
      : `${table(rows)}\n${dryRun ? "would free" : "freed"} ${sizeOf(removed)}`,
  );
}
