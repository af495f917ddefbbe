import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { errorCode } from "../../support/errors.js";
import { fileError, stateFolder } from "../../support/files.js";

const MOST_GUESSES = 3;

function backupFolder(board: string): string {
  return join(stateFolder(), "backups", board.replace(/[^\w-]/g, "_"));
}

function holds(path: string, contents: Buffer): boolean {
  return statSync(path).size === contents.length && readFileSync(path).equals(contents);
}

/**
 * Gives the file that now holds the contents. No file is replaced: a name that is taken by other contents gets a
 * number. The default name comes from the contents, so the equal nodes of a rack share one file.
 */
export function saveBackup(contents: Buffer, board: string, wished?: string): string {
  const digest = createHash("sha256").update(contents).digest("hex").slice(0, 12);
  const first = wished ?? join(backupFolder(board), `${digest}.rom`);
  let path = first;
  try {
    if (wished === undefined) mkdirSync(backupFolder(board), { recursive: true });
    for (let number = 1; !create(path, contents) && !holds(path, contents); number++)
      path = `${first}.${number}`;
    return path;
  } catch (error) {
    throw fileError("save a backup in", path, error);
  }
}

/** A node's flash holds its private key. */
function create(path: string, contents: Buffer): boolean {
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false)
    throw new Error("it is not a plain file");
  try {
    writeFileSync(path, contents, { flag: "wx", flush: true, mode: 0o600 });
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    // Half a backup must not pass for one.
    rmSync(path, { force: true });
    throw error;
  }
}

/** The board's latest backups, as guesses at what its flash holds. One that cannot be read only costs time. */
export function recentBackups(board: string, size: number): Buffer[] {
  try {
    return readdirSync(backupFolder(board))
      .map((name) => join(backupFolder(board), name))
      .map((path) => ({ path, stats: statSync(path) }))
      .filter(({ stats }) => stats.size === size)
      .sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)
      .slice(0, MOST_GUESSES)
      .map(({ path }) => readFileSync(path));
  } catch {
    return [];
  }
}
