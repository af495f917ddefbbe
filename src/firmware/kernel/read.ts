import { isElf } from "../../hardware/elf.js";
import { UsageError } from "../../hardware/errors.js";
import { readInput } from "../../hardware/files.js";
import { GiB } from "../../hardware/numbers.js";
import { isBzImage, parseBzImage } from "./bzimage.js";
import type { KernelImage } from "./image.js";
import { parseVmlinux } from "./vmlinux.js";

export function parseKernel(file: Buffer, name: string): KernelImage {
  if (isElf(file)) return parseVmlinux(file, name);
  if (isBzImage(file)) return parseBzImage(file, name);
  throw new UsageError(
    `${name} is not a Linux kernel for x86: it is neither a bzImage nor a vmlinux`,
    file[0] === 0x1f && file[1] === 0x8b
      ? "it is gzipped: unpack it first"
      : "give a distribution's vmlinuz, or make a kernel with lbsh kernel build",
  );
}

/** The limit leaves room for a vmlinux with its debugging information. */
export function readKernel(path: string): KernelImage {
  return parseKernel(readInput(path, "kernel", GiB), path);
}
