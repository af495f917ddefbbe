/** The cluster's Ed25519 keys, as files that OpenSSH reads too. Each is made when it is first needed. */

import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import {
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import ssh2 from "ssh2";
import { errorCode, UsageError } from "../../support/errors.js";
import { fileError, readInput, writeOutput } from "../../support/files.js";
import { KiB } from "../../support/numbers.js";
import { keyFolderPath } from "../../targets/ssh/sockets.js";

const TYPE = "ssh-ed25519";
const OTHERS = 0o077;

export interface KeyPair {
  /** The private key's file. */
  text: Buffer;
  /** As in `known_hosts` and `authorized_keys`. */
  publicLine: string;
  /** The private key's file as dropbear has it. */
  forDropbear(): Buffer;
}

function sshStrings(...parts: (string | Uint8Array)[]): Buffer {
  return Buffer.concat(
    parts.flatMap((part) => {
      const [length, bytes] = [Buffer.alloc(4), Buffer.from(part)];
      length.writeUInt32BE(bytes.length);
      return [length, bytes];
    }),
  );
}

/** The two keys end the DER forms of an Ed25519 pair. */
function rawKey(der: Buffer): Buffer {
  return der.subarray(-32);
}

/** OpenSSH's PROTOCOL.key. ssh2's own generator drops a key's leading zero, and so spoils one in 256. */
function newKeyFile(): string {
  const pair = generateKeyPairSync("ed25519", {
    publicKeyEncoding: { type: "spki", format: "der" },
    privateKeyEncoding: { type: "pkcs8", format: "der" },
  });
  const [seed, point] = [rawKey(pair.privateKey), rawKey(pair.publicKey)];
  const secret = Buffer.concat([Buffer.alloc(8), sshStrings(TYPE, point, Buffer.concat([seed, point]), "")]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7].slice(0, -secret.length & 7));
  const body = Buffer.concat([
    Buffer.from("openssh-key-v1\0"),
    sshStrings("none", "none", ""),
    Buffer.from([0, 0, 0, 1]),
    sshStrings(sshStrings(TYPE, point), Buffer.concat([secret, padding])),
  ]);
  const lines = body.toString("base64").match(/.{1,70}/g) ?? [];
  return ["-----BEGIN OPENSSH PRIVATE KEY-----", ...lines, "-----END OPENSSH PRIVATE KEY-----\n"].join("\n");
}

function checkPrivate(path: string, mode: string): void {
  const stats = statSync(path);
  if (stats.mode & OTHERS) throw new UsageError(`others have access to ${path}`, `run chmod ${mode} on it`);
  if (stats.uid !== process.getuid?.())
    throw new UsageError(`${path} belongs to another user`, "use keys of your own");
}

/** The file appears whole, and of two processes that make it, one wins. */
function createOnce(path: string): void {
  const partial = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(partial, newKeyFile(), { mode: 0o600, flush: true });
    linkSync(partial, path);
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw fileError("write the key", path, error);
  } finally {
    rmSync(partial, { force: true });
  }
}

export class KeyFolder {
  readonly path: string;

  constructor(given?: string) {
    const path = keyFolderPath(given);
    this.path = path;
    try {
      mkdirSync(path, { recursive: true, mode: 0o700 });
      checkPrivate(path, "700");
      mkdirSync(join(path, "nodes"), { recursive: true, mode: 0o700 });
    } catch (error) {
      throw error instanceof UsageError ? error : fileError("keep keys in", path, error);
    }
  }

  /** `name` is "control", "admin" or "nodes/NAME". */
  pair(name: string): KeyPair {
    const [path, publicPath] = [".key", ".pub"].map((ending) => join(this.path, name + ending));
    const isNew = !existsSync(path);
    if (isNew) createOnce(path);
    const text = readInput(path, "key", 16 * KiB);
    checkPrivate(path, "600");
    const key = ssh2.utils.parseKey(text);
    if (key instanceof Error || key?.type !== TYPE || !key.isPrivateKey()) {
      throw new UsageError(
        `${path} is not an Ed25519 private key without a passphrase`,
        "restore it from a backup; or remove it, and enroll the nodes again",
      );
    }
    const publicLine = `${TYPE} ${key.getPublicSSH().toString("base64")}`;
    if (isNew || !existsSync(publicPath)) writeOutput(publicPath, `${publicLine}\n`);
    const seed = (): Buffer =>
      rawKey(createPrivateKey(key.getPrivatePEM()).export({ type: "pkcs8", format: "der" }));
    return {
      text,
      publicLine,
      forDropbear: () => sshStrings(TYPE, Buffer.concat([seed(), rawKey(key.getPublicSSH())])),
    };
  }

  /** Read at each login, so that enrolling a node or removing its key needs no restart. */
  publicKeyOf(node: string): ssh2.ParsedKey | undefined {
    try {
      const key = ssh2.utils.parseKey(readFileSync(join(this.path, "nodes", `${node}.pub`)));
      return key instanceof Error || key?.type !== TYPE ? undefined : key;
    } catch {
      return undefined;
    }
  }

  /** A node's SSH server has the node's key. */
  writeKnownHosts(): void {
    const lines = readdirSync(join(this.path, "nodes")).flatMap((file) => {
      const node = file.replace(/\.pub$/, "");
      const key = node === file ? undefined : this.publicKeyOf(node);
      return key ? `${node} ${TYPE} ${key.getPublicSSH().toString("base64")}\n` : [];
    });
    writeOutput(join(this.path, "known_hosts"), lines.join(""));
  }
}
