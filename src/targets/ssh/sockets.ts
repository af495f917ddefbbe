/** Each control node listens on a Unix socket of its own in the key folder, which only its owner can enter. */
import { closeSync, existsSync, openSync, readdirSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { basename, dirname, join } from "node:path";
import { errorCode, UsageError } from "../../support/errors.js";
import { fileError, stateFolder } from "../../support/files.js";

/** macOS allows this many bytes, and Linux a few more. A longer path would be cut short in silence. */
const LONGEST_PATH = 103;

export function keyFolderPath(given?: string): string {
  return given ?? (process.env.LBSH_KEYS || join(stateFolder(), "control"));
}

export function socketFolder(keys: string): string {
  return join(keys, "sockets");
}

export function socketsIn(keys: string): string[] {
  const folder = socketFolder(keys);
  try {
    return readdirSync(folder).map((name) => join(folder, name));
  } catch (error) {
    if (errorCode(error) === "ENOENT") return [];
    throw fileError("look for a control node in", keys, error);
  }
}

/** A name for the socket that is short enough, and holds until `release`. */
export function shortName(path: string): { name: string; release(): void } {
  if (Buffer.byteLength(path) <= LONGEST_PATH) return { name: path, release() {} };
  if (!existsSync("/proc/self/fd"))
    throw new UsageError(`${path} is too long for a socket`, "keep the keys in a folder with a shorter path");
  const folder = openSync(dirname(path), "r");
  return { name: `/proc/self/fd/${folder}/${basename(path)}`, release: () => closeSync(folder) };
}

/** Gives nothing where nobody listens, as after a control node was killed. */
export async function connectTo(path: string): Promise<Socket | undefined> {
  const { name, release } = shortName(path);
  const socket = connect(name);
  const error = await new Promise((done) => socket.once("connect", done).on("error", done));
  release();
  if (!error) return socket;
  if (["ECONNREFUSED", "ENOENT", "ENOTSOCK"].includes(errorCode(error) ?? "")) return undefined;
  throw fileError("reach the control node at", path, error);
}
