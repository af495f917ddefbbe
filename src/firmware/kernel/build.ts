import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { availableParallelism } from "node:os";
import { basename, join } from "node:path";
import { UsageError } from "../../support/errors.js";
import { cacheFolder, fileError, PACKAGE_FOLDER } from "../../support/files.js";
import { withFolderLock } from "../../support/lock.js";
import { buildAgent } from "../agent/agent.js";
import { cacheKey } from "../toolchain/cache.js";
import { findProgram, runProgram, toolIdentity } from "../toolchain/toolchain.js";
import { type IgnoredOptions, ignoredOptions } from "./config.js";
import { buildInitramfs } from "./initramfs.js";
import { findKernelSource, type KernelSource, unpackSource } from "./source.js";

const HOST_PROGRAMS = ["make", "gcc", "flex", "bison", "bc", "gzip", "tar"];
const OUTPUTS = ["arch/x86/boot/bzImage", "vmlinux", "System.map"];
/** `files` is about how many a first build compiles. Each has objects of its own, since few could be shared. */
const PROFILES = {
  small: { configs: ["kernel.config"], objects: "objects", files: 570 },
  net: { configs: ["kernel.config", "net.config"], objects: "objects-net", files: 1000 },
};
const REPRODUCIBLE = {
  KBUILD_BUILD_TIMESTAMP: "Thu Jan  1 00:00:00 UTC 1970",
  KBUILD_BUILD_USER: "lbsh",
  KBUILD_BUILD_HOST: "lbsh",
  KBUILD_BUILD_VERSION: "1",
  MAKEFLAGS: "",
};

export type KernelProfile = keyof typeof PROFILES;

export interface KernelBuildOptions {
  profile?: KernelProfile;
  /** A tree or a tarball. By default, the distribution's. */
  source?: string;
  /** Lines for the config, which override the project's. */
  extraConfig?: string;
  jobs?: number;
  signal?: AbortSignal;
  /** Starts a phase, which lasts until the next. Gives what counts its progress. */
  onPhase?: (label: string, total?: number) => (done: number) => void;
}

/** Paths in the cache. */
export interface BuiltKernel extends IgnoredOptions {
  bzImage: string;
  vmlinux: string;
  systemMap: string;
  wasCached: boolean;
}

interface Job extends KernelBuildOptions {
  origin: KernelSource;
  folder: string;
  config: string;
  initramfs: Buffer;
}

function checkHost(paths: readonly string[]): void {
  const missing = HOST_PROGRAMS.filter((name) => !findProgram(name));
  if (missing.length > 0) {
    throw new UsageError(
      `building a kernel needs ${missing.join(", ")}`,
      `install with: apt-get install ${missing.join(" ")}`,
    );
  }
  const awkward = paths.find((path) => /[\s:#$%'"`\\;&|<>()*?]/.test(path));
  if (awkward) {
    throw new UsageError(
      `Linux's makefiles cannot work in ${awkward}, whose path has a space or a special character`,
      "move the source tree, or point XDG_CACHE_HOME at a plainer path",
    );
  }
}

/** Make goes by times, so an unchanged file must not be written. */
function update(path: string, bytes: Buffer): void {
  if (!existsSync(path) || !readFileSync(path).equals(bytes)) writeFileSync(path, bytes);
}

async function compile(job: Job, results: string): Promise<void> {
  const { origin, folder, signal, onPhase, jobs = availableParallelism() } = job;
  const profile = PROFILES[job.profile ?? "small"];
  const tree = origin.isTarball ? join(folder, "source") : origin.path;
  const objects = join(folder, profile.objects);
  checkHost([tree, objects]);
  if (!existsSync(tree)) {
    onPhase?.(`unpacking ${basename(origin.path)}`);
    await unpackSource(origin.path, tree, signal);
  }
  const make = (args: string[], onLine?: (line: string) => void): Promise<void> =>
    runProgram("make", [`-j${jobs}`, `O=${objects}`, "ARCH=i386", ...args], {
      cwd: tree,
      env: REPRODUCIBLE,
      signal,
      onLine,
    });

  onPhase?.("configuring the kernel");
  const isFirst = !existsSync(join(objects, "init"));
  mkdirSync(objects, { recursive: true });
  update(join(objects, "initramfs.cpio"), job.initramfs);
  update(join(objects, "fragment.config"), Buffer.from(job.config));
  await make([`KCONFIG_ALLCONFIG=${join(objects, "fragment.config")}`, "allnoconfig"]);

  const progress = onPhase?.("compiling the kernel", isFirst ? profile.files : undefined);
  let compiled = 0;
  await make(["bzImage"], (line) => {
    if (/^ +(CC|AS|HOSTCC) /.test(line)) progress?.(Math.min(++compiled, profile.files - 1));
  });

  const partial = `${results}.partial`;
  mkdirSync(partial, { recursive: true });
  for (const file of [...OUTPUTS, ".config"])
    copyFileSync(join(objects, file), join(partial, basename(file)));
  rmSync(results, { recursive: true, force: true });
  renameSync(partial, results);
}

/** Builds a flash kernel. Its objects stay in the cache, so that a change costs only what it touches. */
export async function buildKernel(options: KernelBuildOptions = {}): Promise<BuiltKernel> {
  const { profile = "small", signal, onPhase } = options;
  const extraConfig = (options.extraConfig ?? "").replace(/^[ \t]+|[ \t]+$/gm, "");
  const origin = findKernelSource(options.source);
  const folder = join(cacheFolder(), "kernel", origin.key);
  const ownConfig = PROFILES[profile].configs
    .map((name) => readFileSync(join(PACKAGE_FOLDER, "rom", "linux", name), "utf8"))
    .join("");
  const config = `${ownConfig}${extraConfig}\n`;
  if (profile === "net") checkHost([folder]);
  const initramfs = await buildInitramfs(signal, profile === "net" ? await buildAgent(options) : undefined);
  const results = join(folder, cacheKey([config, initramfs, toolIdentity("gcc"), toolIdentity("ld")]));
  // Only make can tell whether a tree has been edited.
  const isCached = (): boolean => origin.isTarball && existsSync(results);

  const wasCached = isCached();
  if (!wasCached) {
    const onWait = (): unknown => onPhase?.("waiting for another build of this kernel");
    await withFolderLock(folder, { signal, onWait }, async () => {
      if (!isCached()) await compile({ ...options, origin, folder, config, initramfs }, results);
    }).catch((error) => {
      throw error instanceof Error && "syscall" in error ? fileError("build in", folder, error) : error;
    });
  }
  const ignored = ignoredOptions(ownConfig, extraConfig, readFileSync(join(results, ".config"), "utf8"));
  const [bzImage, vmlinux, systemMap] = OUTPUTS.map((file) => join(results, basename(file)));
  return { bzImage, vmlinux, systemMap, wasCached, ...ignored };
}
