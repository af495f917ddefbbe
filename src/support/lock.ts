import { lstatSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, throwIfInterrupted, UsageError } from "./errors.js";
import { fileError } from "./files.js";

/** What a lock file holds. */
interface Holder {
  pid: number;
  host: string;
  /** Tells the holder from a later process with the same number. */
  since?: string;
}

/** The function that lets go of the lock, or else who holds it, in words. */
export type Attempt = { release: () => void } | { heldBy: string };

export interface LockOptions {
  /** Whether a holder on another host, which cannot be seen from here, is taken to be running. */
  trustsOtherHosts: boolean;
}

/** A lock this young may be empty because its holder is still writing it. */
const WRITING_MS = 2000;
const RETRY_MS = 500;
const SOMEBODY = "another lbsh";
export const FOLDER_LOCK = "lock";

/** Whether a process of this host has the ID, whoever owns it. */
function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}

/** When the process started, "ended" for a zombie, and `undefined` where `/proc` does not say. */
function startTime(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? "ended" : fields[19];
  } catch {
    return undefined;
  }
}

/** A power cut may have left only its start, or zeros. */
function isOwnLock(text: string): boolean {
  const start = '{"pid":';
  return text.startsWith(start) || start.startsWith(text.replaceAll("\0", ""));
}

function notALock(path: string): UsageError {
  return new UsageError(
    `lbsh needs the name ${path} for a lock, and did not write the file that has it`,
    "rename that file",
  );
}

/** Who holds the lock, in words. */
function inspect(path: string, { trustsOtherHosts }: LockOptions): { heldBy: string } | "stale" | "gone" {
  try {
    if (!lstatSync(path).isFile()) throw notALock(path);
    const text = readFileSync(path, "utf8");
    if (text === "" && Date.now() - statSync(path).mtimeMs < WRITING_MS) return { heldBy: SOMEBODY };
    if (!isOwnLock(text)) throw notALock(path);
    const { pid, host, since }: Holder = JSON.parse(text);
    if (!(pid > 0)) return "stale";
    if (host !== hostname() && trustsOtherHosts) return { heldBy: `${SOMEBODY} (process ${pid} on ${host})` };
    const isRunning = isAlive(pid) && (startTime(pid) ?? since) === since;
    return isRunning ? { heldBy: `${SOMEBODY} (process ${pid})` } : "stale";
  } catch (error) {
    if (error instanceof UsageError) throw error;
    return errorCode(error) === "ENOENT" ? "gone" : "stale";
  }
}

function create(path: string): Attempt | undefined {
  const release = (): void => rmSync(path, { force: true });
  const self: Holder = { pid: process.pid, host: hostname(), since: startTime(process.pid) };
  try {
    writeFileSync(path, JSON.stringify(self), { flag: "wx" });
    return { release };
  } catch (error) {
    if (errorCode(error) === "EEXIST") return undefined;
    if (["ENOSPC", "EDQUOT", "EFBIG"].includes(errorCode(error) ?? "")) release();
    throw error;
  }
}

/** Under a lock of its own, or the slower of two processes could remove the lock that the quicker has just made. */
function removeStale(path: string, options: LockOptions): void {
  const turn = tryLock(`${path}~`, options);
  if ("heldBy" in turn) return;
  try {
    if (inspect(path, options) === "stale") rmSync(path, { force: true });
  } finally {
    turn.release();
  }
}

/** Makes the lock file at `path`. One that a process left behind is taken over at once. */
export function tryLock(path: string, options: LockOptions): Attempt {
  for (let retried = false; ; retried = true) {
    const found = create(path) ?? inspect(path, options);
    if (typeof found === "object") return found;
    if (retried) return { heldBy: SOMEBODY };
    try {
      if (found === "stale") removeStale(path, options);
    } catch (error) {
      throw fileError("remove the stale lock", path, error);
    }
  }
}

/** A cache outlives the containers that use it, and the wait for one that was killed would never end. */
export function tryFolderLock(folder: string): Attempt {
  return tryLock(join(folder, FOLDER_LOCK), { trustsOtherHosts: false });
}

/** Runs `work` once no other process works in the folder. */
export async function withFolderLock<Result>(
  folder: string,
  { signal, onWait }: { signal?: AbortSignal; onWait?: () => void },
  work: () => Promise<Result>,
): Promise<Result> {
  mkdirSync(folder, { recursive: true });
  for (let tries = 0; ; tries++) {
    const attempt = tryFolderLock(folder);
    if ("release" in attempt) {
      try {
        return await work();
      } finally {
        attempt.release();
      }
    }
    if (tries === 0) onWait?.();
    await sleep(RETRY_MS * Math.random());
    throwIfInterrupted(signal);
  }
}
