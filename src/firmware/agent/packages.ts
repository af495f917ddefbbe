/** The parts of the agent that come from the distribution. apt fetches them with a state of its own, and installs nothing. */
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "../../support/errors.js";
import { findProgram, runProgram, ToolError } from "../toolchain/toolchain.js";

const HOST_PROGRAMS = {
  "apt-get": "apt",
  "dpkg-deb": "dpkg",
  "dpkg-source": "dpkg-dev",
  make: "make",
  ar: "binutils",
};

type Run = (program: string, ...args: string[]) => Promise<string[]>;

function checkHost(): void {
  if (!findProgram("apt-get")) {
    throw new UsageError(
      "the node's agent is built from Debian's dropbear and musl, and this host has no apt-get",
      "build this kernel on Debian or Ubuntu, or in a container of one",
    );
  }
  const missing = Object.entries(HOST_PROGRAMS).filter(([program]) => !findProgram(program));
  if (missing.length === 0) return;
  throw new UsageError(
    `building the node's agent needs ${missing.map(([program]) => program).join(", ")}`,
    `install with: apt-get install ${missing.map(([, name]) => name).join(" ")}`,
  );
}

/** The host's own mirrors, for i386 and for sources. */
async function sourceList(run: Run): Promise<string> {
  const format = "$(ORIGIN) $(REPO_URI) $(RELEASE) $(COMPONENT)";
  const indexes = await run("apt-get", "indextargets", "--format", format, "Identifier: Packages");
  const mirrors = indexes.flatMap(
    (line) => /^(?:Debian|Ubuntu) (.* (?:main|universe))$/.exec(line)?.[1] ?? [],
  );
  if (mirrors.length === 0) throw new UsageError("apt knows no mirror of Debian", "run apt-get update");
  return [...new Set(mirrors)].map((mirror) => `deb [arch=i386] ${mirror}\ndeb-src ${mirror}\n`).join("");
}

async function privateApt(run: Run, folder: string): Promise<string[]> {
  for (const name of ["lists/partial", "parts"]) mkdirSync(join(folder, name), { recursive: true });
  writeFileSync(join(folder, "sources.list"), await sourceList(run));
  writeFileSync(join(folder, "status"), "");
  const options = Object.entries({
    "Dir::State::Lists": join(folder, "lists"),
    "Dir::State::status": join(folder, "status"),
    "Dir::Cache": folder,
    "Dir::Etc::SourceList": join(folder, "sources.list"),
    "Dir::Etc::SourceParts": join(folder, "parts"),
    "APT::Architecture": "i386",
    "APT::Architectures": "i386",
    "Acquire::Languages": "none",
  }).flatMap(([name, value]) => ["-o", `${name}=${value}`]);
  await run("apt-get", ...options, "update");
  return options;
}

/** A mirror may list a version whose source it does not hold. */
async function downloadDropbear(
  run: Run,
  apt: readonly string[],
  onOlder: (text: string) => void,
): Promise<void> {
  const download = (name: string): Promise<unknown> =>
    run("apt-get", ...apt, "source", "--download-only", name);
  try {
    await download("dropbear");
  } catch (error) {
    if (!(error instanceof ToolError)) throw error;
    const listed = await run("apt-cache", ...apt, "showsrc", "dropbear");
    const [newest, older] = [
      ...new Set(listed.flatMap((line) => /^Version: (.+)/.exec(line)?.[1] ?? [])),
    ].sort((a, b) => b.localeCompare(a, "en", { numeric: true }));
    if (older === undefined) throw error;
    await download(`dropbear=${older}`);
    onOlder(`the mirror lacks the source of dropbear ${newest}, so ${older} is used`);
  }
}

/** Fills `sysroot` with a 32-bit musl, and `dropbear` with the patched source. `cwd` is an empty folder to work in. */
export async function fetchPackages(
  { cwd, sysroot, dropbear }: Record<"cwd" | "sysroot" | "dropbear", string>,
  { signal, onOlder }: { signal?: AbortSignal; onOlder: (text: string) => void },
): Promise<void> {
  checkHost();
  const run: Run = async (program, ...args) => {
    const lines: string[] = [];
    await runProgram(program, args, { cwd, signal, onLine: (line) => lines.push(line) });
    return lines;
  };
  const apt = await privateApt(run, join(cwd, "apt"));
  const libgcc = /libgcc-\d+-dev/.exec(
    (await run("apt-cache", ...apt, "depends", "--recurse", "--important", "gcc")).join("\n"),
  )?.[0];
  await run("apt-get", ...apt, "download", "musl-dev", "linux-libc-dev", libgcc ?? "libgcc-dev");
  await downloadDropbear(run, apt, onOlder);
  for (const name of readdirSync(cwd)) {
    if (name.endsWith(".deb")) await run("dpkg-deb", "-x", name, sysroot);
    // apt has checked the files against the archive's signed index.
    if (name.endsWith(".dsc")) await run("dpkg-source", "--no-check", "--no-copy", "-x", name, dropbear);
  }
}
