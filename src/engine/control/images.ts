/** A kernel or an initrd that nodes may fetch. It stays on disk, so many large ones cost no memory. */
import { createHash, randomBytes } from "node:crypto";
import {
  closeSync,
  constants,
  createReadStream,
  fstatSync,
  openSync,
  readSync,
  type Stats,
  statSync,
} from "node:fs";
import { isBzImage, parseBzImage } from "../../firmware/kernel/bzimage.js";
import { UsageError } from "../../support/errors.js";
import { fileError, readInput } from "../../support/files.js";
import { formatSize, MiB } from "../../support/numbers.js";

export type ImageRole = "kernel" | "initrd";

export const MAX_SIZES: Record<ImageRole, number> = { kernel: 128 * MiB, initrd: 512 * MiB };

export interface Image {
  readonly path: string;
  readonly stamp: string;
  readonly size: number;
  readonly sha256: string;
  /** What marks its datagrams, and what encrypts them. Only nodes whose order has the image learn these. */
  readonly tag: Buffer;
  readonly key: Buffer;
}

function stampFrom({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** Changes whenever the file does. */
export function stampOf(path: string): string {
  try {
    return stampFrom(statSync(path));
  } catch {
    return "none";
  }
}

function checkKernel(path: string): void {
  const file = readInput(path, "kernel", MAX_SIZES.kernel);
  if (!isBzImage(file))
    throw new UsageError(
      `${path} is not a bzImage`,
      "give a distribution's vmlinuz, or the file of lbsh kernel build",
    );
  parseBzImage(file, path);
}

export async function openImage(path: string, role: ImageRole): Promise<Image> {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size === 0 || stats.size > MAX_SIZES[role])
      throw new UsageError(
        `the ${role} ${path} is empty, is not a file, or is larger than ${formatSize(MAX_SIZES[role])}`,
      );
    if (role === "kernel") checkKernel(path);
    const hash = createHash("sha256");
    for await (const chunk of createReadStream(path, { highWaterMark: MiB })) hash.update(chunk);
    const [stamp, sha256] = [stampFrom(stats), hash.digest("hex")];
    return { path, stamp, size: stats.size, sha256, tag: randomBytes(8), key: randomBytes(32) };
  } catch (error) {
    throw error instanceof UsageError ? error : fileError(`read the ${role}`, path, error);
  }
}

/** Gives nothing if the file is no longer the one that was hashed. */
export function readImage(image: Image, offset: number, length: number): Buffer | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(image.path, constants.O_RDONLY | constants.O_NONBLOCK);
    const bytes = Buffer.allocUnsafe(length);
    const isWhole = readSync(descriptor, bytes, 0, length, offset) === length;
    return isWhole && stampFrom(fstatSync(descriptor)) === image.stamp ? bytes : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
