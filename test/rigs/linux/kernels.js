import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildKernel } from "#src/firmware/kernel/build.js";
import { buildInitramfs } from "#src/firmware/kernel/initramfs.js";
import { cacheFolder } from "#src/support/files.js";
import { withFolderLock } from "#src/support/lock.js";
import { temporaryFolder } from "../folders.js";

let small;

/** The paths `{ bzImage, vmlinux, systemMap }` of the small kernel. The first build on a machine takes minutes. */
export function smallKernelFiles() {
  small ??= buildKernel();
  return small;
}

export async function smallKernel() {
  return (await smallKernelFiles()).bzImage;
}

/** The path of the net profile's bzImage. Its first build takes twice as long as the small kernel's. */
export async function netKernel() {
  return (await buildKernel({ profile: "net" })).bzImage;
}

/** The path of a cpio archive that holds the project's init, for kernels that have none built in. */
export async function initrd() {
  const path = join(temporaryFolder(), "initrd.cpio");
  writeFileSync(path, await buildInitramfs());
  return path;
}

function fetchDebianKernel(folder, flavour, destination) {
  const cwd = join(folder, "download");
  const run = (program, ...args) => execFileSync(program, args, { cwd, encoding: "utf8", stdio: "pipe" });
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd);
  const [name] = /linux-image-\d\S+/.exec(run("apt-cache", "depends", `linux-image-${flavour}`));
  run("apt-get", "download", name);
  run("sh", "-c", 'dpkg-deb --fsys-tarfile "$0" | tar x ./boot', readdirSync(cwd)[0]);
  renameSync(join(cwd, "boot", name.replace("linux-image", "vmlinuz")), destination);
  rmSync(cwd, { recursive: true });
}

/** The path of one of Debian's 64-bit kernels, which is downloaded into the cache and never installed. */
export async function debianKernel(flavour = "cloud-amd64") {
  const folder = join(cacheFolder(), "test-kernels");
  const path = join(folder, `vmlinuz-${flavour}`);
  await withFolderLock(folder, {}, async () => {
    if (!existsSync(path)) fetchDebianKernel(folder, flavour, path);
  });
  return path;
}

/** For Debian's kernel: its self-tests are slow, and it panics if its timer's first interrupts come late. */
export const ON_A_BUSY_HOST = "cryptomgr.notests no_timer_check";
