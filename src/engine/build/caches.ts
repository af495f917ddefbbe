/** Looks at, and prunes, the folder of things that lbsh can make again. */
import { type Dirent, lstatSync, readdirSync, renameSync, rmSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { errorCode, UsageError } from "../../support/errors.js";
import { cacheFolder, fileError, stateFolder } from "../../support/files.js";
import { FOLDER_LOCK, tryFolderLock } from "../../support/lock.js";
import { suggest } from "../../support/suggest.js";
import { printableLine } from "../../support/text.js";

const KINDS: Record<string, string> = {
  agent: "nodes' agents",
  boards: "your boards' definitions, compiled",
  bytecode: "lbsh's own code, compiled for a quick start",
  dropbear: "the SSH code of a node's agent; a minute or two to fetch and build",
  firmware: "the hand-written parts of ROMs, compiled",
  "flash-routine": "the code that writes flash from a board's RAM",
  gzip: "compressed kernels and scripts",
  init: "the small kernel's init",
  kernel: "Linux's source, objects and kernels; 5 to 15 minutes to build",
};
const OTHER = "something else; it is pruned only if you name it";
const DAY_MS = 86_400_000;
const BEING_REMOVED = ".removing";

interface Usage {
  bytes: number;
  /** In milliseconds since 1970. */
  lastUsed: number;
}

export interface Cache extends Usage {
  kind: string;
  holds: string;
  entries: number;
}

export interface Pruned {
  removed: { kind: string; entries: number; bytes: number }[];
  /** Folders that were left, since a build is running in them. */
  busy: string[];
}

function childrenOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(errorCode(error) ?? "")) return [];
    throw fileError("read", folder, error);
  }
}

function total(usages: readonly Usage[]): Usage {
  return usages.reduce(
    (sum, { bytes, lastUsed }) => ({ bytes: sum.bytes + bytes, lastUsed: Math.max(sum.lastUsed, lastUsed) }),
    { bytes: 0, lastUsed: 0 },
  );
}

/** Links are not followed. The time at which a folder was read says nothing, since this very walk reads it. */
function usageOf(path: string): Usage {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return total([]);
  const lastUsed = Math.max(stats.mtimeMs, stats.isFile() ? stats.atimeMs : 0);
  const inside = stats.isDirectory() ? childrenOf(path).map(({ name }) => usageOf(join(path, name))) : [];
  return total([{ bytes: stats.blocks * 512, lastUsed }, ...inside]);
}

/** A link is followed only where it stands for a cache of ours that the user has moved to another disk. */
function kindsPresent(): string[] {
  const holdsState = resolve(cacheFolder()) === resolve(stateFolder());
  return childrenOf(cacheFolder())
    .filter((child) => (child.isDirectory() && !holdsState) || Object.hasOwn(KINDS, child.name))
    .map(({ name }) => name)
    .sort();
}

/** What can be removed alone, with the folder whose lock a build of it holds. */
function entriesOf(kind: string): { path: string; builtIn?: string }[] {
  const folder = join(cacheFolder(), kind);
  return childrenOf(folder).flatMap((child) => {
    const path = join(folder, child.name);
    if (!child.isDirectory()) return { path };
    if (kind !== "kernel") return { path, builtIn: kind === "dropbear" ? path : undefined };
    // One source has many kernels, and the old ones can go while its objects stay.
    return childrenOf(path)
      .filter(({ name }) => !name.startsWith(FOLDER_LOCK))
      .map(({ name }) => ({ path: join(path, name), builtIn: path }));
  });
}

export function listCaches(): Cache[] {
  return kindsPresent().map((kind) => {
    const usages = entriesOf(kind).map(({ path }) => usageOf(path));
    const holds = Object.hasOwn(KINDS, kind) ? KINDS[kind] : OTHER;
    return { kind, holds, entries: usages.length, ...total(usages) };
  });
}

/** Renamed first, since half of a source tree would be taken for a whole one. */
function remove(path: string): void {
  const doomed = join(dirname(path), `${BEING_REMOVED}-${process.pid}`);
  try {
    renameSync(path, doomed);
    rmSync(doomed, { recursive: true, force: true });
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw fileError("remove", path, error);
  }
}

/** Removes each entry that has not been used for `days`; all of them if that is 0. No `kinds` means lbsh's own. */
export function pruneCaches(request: { kinds: readonly string[]; days: number; dryRun?: boolean }): Pruned {
  const present = kindsPresent();
  const known = [...new Set([...Object.keys(KINDS), ...present])];
  const unknown = request.kinds.find((kind) => !known.includes(kind));
  if (unknown !== undefined)
    throw new UsageError(`there is no cache "${printableLine(unknown)}"`, suggest(unknown, known));

  const usedSince = request.days === 0 ? Number.POSITIVE_INFINITY : Date.now() - request.days * DAY_MS;
  const busy = new Set<string>();
  const removed = present
    .filter((kind) =>
      request.kinds.length === 0 ? Object.hasOwn(KINDS, kind) : request.kinds.includes(kind),
    )
    .map((kind) => {
      const gone = entriesOf(kind).flatMap(({ path, builtIn }) => {
        const usage = usageOf(path);
        if (usage.lastUsed >= usedSince && !basename(path).startsWith(BEING_REMOVED)) return [];
        if (request.dryRun) return usage;
        const lock = builtIn === undefined ? undefined : tryFolderLock(builtIn);
        if (lock && "heldBy" in lock) {
          busy.add(builtIn as string);
          return [];
        }
        try {
          remove(path);
        } finally {
          lock?.release();
        }
        return usage;
      });
      return { kind, entries: gone.length, bytes: total(gone).bytes };
    });
  return { removed: removed.filter(({ entries }) => entries > 0), busy: [...busy] };
}
