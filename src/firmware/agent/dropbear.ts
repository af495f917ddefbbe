/** Dropbear's client and server as one static 32-bit library, with the C library that it was built against. */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { cacheFolder, PACKAGE_FOLDER } from "../../support/files.js";
import { withFolderLock } from "../../support/lock.js";
import { cacheKey } from "../toolchain/cache.js";
import { runProgram, toolIdentity, toolPath } from "../toolchain/toolchain.js";
import { fetchPackages } from "./packages.js";

export const AGENT_SOURCES: string = join(PACKAGE_FOLDER, "rom", "agent");

const CODE_FLAGS = [
  "-m32",
  "-march=pentium2",
  "-fno-pie",
  "-fno-stack-protector",
  "-fcf-protection=none",
  "-fno-asynchronous-unwind-tables",
  "-ffunction-sections",
  "-fdata-sections",
];
const CONFIGURE = [
  "--host=i686-linux-musl",
  "--enable-bundled-libtom",
  ..."zlib harden syslog shadow lastlog utmp utmpx wtmp wtmpx loginfunc pututline pututxline"
    .split(" ")
    .map((feature) => `--disable-${feature}`),
];

export interface AgentBuildOptions {
  jobs?: number;
  signal?: AbortSignal;
  /** Starts a phase, which lasts until the next. */
  onPhase?: (label: string) => unknown;
}

/** What gcc needs to make a program of dropbear, musl and the agent's files. */
export interface Dropbear {
  /** Changes with anything that went into it. */
  key: string;
  compileFlags: string[];
  /** For a file that uses its libtomcrypt. */
  includeFlags: string[];
  linkFlags: string[];
}

function filesIn(folder: string, ending: RegExp): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => ending.test(name))
    .sort()
    .map((name) => join(folder, name));
}

function muslFlags(sysroot: string): Pick<Dropbear, "compileFlags" | "linkFlags"> {
  const [libgcc] = filesIn(join(sysroot, "usr/lib/gcc"), /\/libgcc\.a$/);
  const [include, library] = ["usr/include", "usr/lib/i386-linux-musl"].map((name) => join(sysroot, name));
  const headers = [
    join(include, "i386-linux-musl"),
    join(include, "i386-linux-gnu"),
    include,
    join(dirname(libgcc), "include"),
  ];
  const inLibrary = (...names: string[]): string[] => names.map((name) => join(library, name));
  return {
    compileFlags: [...CODE_FLAGS, "-nostdinc", ...headers.map((folder) => `-isystem${folder}`)],
    linkFlags: [
      "-static",
      "-nostdlib",
      "-no-pie",
      `-L${library}`,
      ...inLibrary("crt1.o", "crti.o", "libc.a"),
      libgcc,
      ...inLibrary("libc.a", "crtn.o"),
    ],
  };
}

async function compile(folder: string, options: Buffer, job: AgentBuildOptions): Promise<void> {
  const { signal, onPhase, jobs = availableParallelism() } = job;
  const [cwd, sysroot, dropbear] = ["download", "sysroot", "dropbear"].map((name) => join(folder, name));
  for (const path of [cwd, sysroot, dropbear]) rmSync(path, { recursive: true, force: true });
  mkdirSync(cwd);
  onPhase?.("fetching dropbear's source and a 32-bit musl with apt");
  await fetchPackages({ cwd, sysroot, dropbear }, { signal, onOlder: (text) => onPhase?.(text) });
  rmSync(cwd, { recursive: true });

  onPhase?.("compiling dropbear");
  writeFileSync(join(dropbear, "localoptions.h"), options);
  // Release 2022.83 turns DSS back on at the end of this file, whatever the options say.
  for (const path of filesIn(dropbear, /(?:^|\/)sysoptions\.h$/))
    writeFileSync(
      path,
      readFileSync(path, "utf8").replace(/^#define DROPBEAR_DSS 1$/m, "#define DROPBEAR_DSS 0"),
    );
  const { compileFlags, linkFlags } = muslFlags(sysroot);
  const run = (program: string, ...args: string[]): Promise<void> =>
    runProgram(program, args, { cwd: dropbear, env: { MAKEFLAGS: "" }, signal });
  const compiler = [toolPath("gcc"), "-w", ...compileFlags].join(" ");
  const variables = [`CC=${compiler}`, "CFLAGS=-Os", "LTM_CFLAGS=-Os", `LIBS=${linkFlags.join(" ")}`];
  await run("sh", "configure", ...CONFIGURE, ...variables);
  await run("make", `-j${jobs}`, "MULTI=1", "PROGRAMS=dbclient dropbear");
  const objects = filesIn(dropbear, /(?<!dbmulti)\.o$/);
  await run("ar", "qcsD", join(folder, "libdropbear.a"), ...objects);
  writeFileSync(join(folder, "done"), "");
}

/** The first build takes a minute or two, and is then cached. */
export async function buildDropbear(job: AgentBuildOptions = {}): Promise<Dropbear> {
  const options = readFileSync(join(AGENT_SOURCES, "dropbear-options.h"));
  const key = cacheKey([options, toolIdentity("gcc"), ...CODE_FLAGS, ...CONFIGURE]);
  const folder = join(cacheFolder(), "dropbear", key);
  const isBuilt = (): boolean => existsSync(join(folder, "done"));
  if (!isBuilt()) {
    const onWait = (): unknown => job.onPhase?.("waiting for another build of dropbear");
    await withFolderLock(folder, { signal: job.signal, onWait }, async () => {
      if (!isBuilt()) await compile(folder, options, job);
    });
  }
  const { compileFlags, linkFlags } = muslFlags(join(folder, "sysroot"));
  const library = join(folder, "libdropbear.a");
  return {
    key: cacheKey([key, readFileSync(library)]),
    compileFlags,
    includeFlags: [
      "-DLOCALOPTIONS_H_EXISTS",
      ...["", "src", "libtomcrypt/src/headers"].map((name) => `-isystem${join(folder, "dropbear", name)}`),
    ],
    linkFlags: [library, ...linkFlags],
  };
}
