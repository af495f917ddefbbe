import {
  chmodSync,
  chownSync,
  closeSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { errorCode, errorMessage, InterruptedError, UsageError } from "./errors.js";
import { formatSize, KiB } from "./numbers.js";
import { readingPipe, writePipe } from "./pipes.js";
import { decodeText } from "./text.js";

/** The folder that holds `boards/` and `rom/`. It may be read-only. */
export const PACKAGE_FOLDER: string = fileURLToPath(new URL("../../../", import.meta.url));

export function packageVersion(): string {
  return JSON.parse(readFileSync(join(PACKAGE_FOLDER, "package.json"), "utf8")).version;
}

/** Where lbsh keeps what it can make again. */
export function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "lbsh");
}

/** Where lbsh keeps what it cannot make again: default journals, backups and history. */
export function stateFolder(): string {
  return join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "lbsh");
}

/** Where the user's own settings are. A relative path would depend on the current folder, so it is ignored. */
export function configFolder(): string {
  const named = process.env.XDG_CONFIG_HOME ?? "";
  return join(isAbsolute(named) ? named : join(homedir(), ".config"), "lbsh");
}

const REASONS: Record<string, [cause: string, cure: string]> = {
  ENOENT: ["no such file or folder", "check the path"],
  ENOTDIR: ["part of the path is not a folder", "check the path"],
  EISDIR: ["it is a folder", "name a file"],
  EACCES: ["permission denied", "check its permissions, or use another path"],
  EPERM: ["permission denied", "check its permissions, or use another path"],
  EROFS: ["the file system is read-only", "use another folder"],
  ENOSPC: ["the disk is full", "free some space, or use another disk"],
  EDQUOT: ["the disk quota is used up", "free some space, or use another disk"],
  EFBIG: ["the file has reached its size limit", "raise the limit (ulimit -f), or use another disk"],
  ENAMETOOLONG: ["the name is too long", "use a shorter one"],
};

/** Turns a system error into one that reads "cannot `action` `path`: reason". */
export function fileError(action: string, path: string, error: unknown): UsageError {
  const [cause, cure] = REASONS[errorCode(error) ?? ""] ?? [errorMessage(error), undefined];
  return new UsageError(`cannot ${action} ${path}: ${cause}`, cure);
}

/** Stops soon after the limit. */
function readChunks(read: (into: Buffer) => number, size: number, limit: number): Buffer[] {
  const chunks: Buffer[] = [];
  for (let total = 0, got = 1; got > 0 && total <= limit; total += got) {
    // A pipe has no size. Where a file has been read to its size, one more read finds its end.
    const chunk = Buffer.allocUnsafe(total < size ? size - total : total === size && size > 0 ? 1 : 64 * KiB);
    got = read(chunk);
    chunks.push(chunk.subarray(0, got));
  }
  return chunks;
}

/** Reads a file or pipe of at most `limit` bytes. `what` names it in errors, as in "SPD dump". */
export function readInput(path: string, what: string, limit: number): Buffer {
  let chunks: Buffer[] = [];
  let total: number;
  let descriptor: number | undefined;
  try {
    const stats = statSync(path);
    if (!stats.isFile()) chunks = readingPipe(path, (read) => readChunks(read, 0, limit));
    else if (stats.size <= limit) {
      descriptor = openSync(path, "r");
      chunks = readChunks((into) => readSync(descriptor as number, into), stats.size, limit);
    }
    total = chunks.length > 0 ? chunks.reduce((sum, { length }) => sum + length, 0) : stats.size;
  } catch (error) {
    throw error instanceof InterruptedError ? error : fileError(`read the ${what}`, path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (total > limit) {
    throw new UsageError(
      `${path} is too large: the limit for this ${what} is ${formatSize(limit)}`,
      "check that it is the file you meant",
    );
  }
  return chunks[0].length === total ? chunks[0] : Buffer.concat(chunks);
}

export function readTextInput(path: string, what: string, limit: number): string {
  return decodeText(readInput(path, what, limit));
}

/** A path that cannot be looked at is left for the read or the write to report. */
function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

export function sizeOf(path: string): number {
  return statsOf(path)?.size ?? 0;
}

/** Whether it exists as a device, a pipe or a folder. */
export function isSpecialFile(path: string): boolean {
  return statsOf(path)?.isFile() === false;
}

/** Whether both paths lead to one plain file, through whatever links. */
export function isSameFile(first: string, second: string): boolean {
  const [a, b] = [statsOf(first), statsOf(second)];
  return a?.isFile() === true && a.dev === b?.dev && a.ino === b.ino;
}

function copyPermissions({ uid, gid, mode }: Stats, path: string): void {
  // Only root may give a file away, and some file systems have neither owners nor modes.
  const changes = [
    () => chownSync(path, -1, gid),
    () => chownSync(path, uid, -1),
    () => chmodSync(path, mode),
  ];
  for (const change of changes) {
    try {
      change();
    } catch {}
  }
}

/** Replaces a file whole or not at all, so that a full disk never costs the old contents. */
export function writeOutput(path: string, data: string | Uint8Array, mode?: number): void {
  let temporary: string | undefined;
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) {
      writePipe(path, Buffer.from(data));
      return;
    }
    const destination = existing ? realpathSync(path) : path;
    temporary = `${destination}.${process.pid}-${Math.random().toString(36).slice(2, 8)}.tmp`;
    writeFileSync(temporary, data, { mode: mode ?? existing?.mode });
    if (existing && mode === undefined) copyPermissions(existing, temporary);
    renameSync(temporary, destination);
  } catch (error) {
    if (temporary !== undefined && errorCode(error) !== "ENOTDIR") rmSync(temporary, { force: true });
    throw error instanceof InterruptedError ? error : fileError("write", path, error);
  }
}
