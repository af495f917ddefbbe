import { spawnSync } from "node:child_process";
import { tryToolchain } from "../../../firmware/toolchain/trial.js";
import { BoardError, UsageError } from "../../../support/errors.js";
import { count, printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";

interface Need {
  name: string;
  purpose: string;
  required: boolean;
  /** Gives the version, or nothing where the tool is missing or unfit. */
  probe(): Promise<string | undefined> | string | undefined;
  cure: string;
}

interface Checked extends Omit<Need, "probe"> {
  version: string | null;
  /** What went wrong with a tool that is there. */
  failure?: string;
}

function versionOf(program: string): string | undefined {
  const { status, stdout } = spawnSync(program, ["--version"], { encoding: "utf8", timeout: 20_000 });
  return status === 0 ? (/\d+\.\d+(?:\.\d+)?/.exec(stdout)?.[0] ?? "found") : undefined;
}

function tool(name: string, purpose: string, debianPackage: string, required = true): Need {
  return {
    name,
    purpose,
    required,
    probe: () => versionOf(name),
    cure: `on Debian: sudo apt-get install ${debianPackage}`,
  };
}

const ROM_BUILD = "rom build";
const TOOLCHAIN_CURE =
  "on Debian: sudo apt-get install gcc; on a host that is not x86, gcc-i686-linux-gnu with CROSS_COMPILE=i686-linux-gnu-";

function needs(): Need[] {
  const prefix = process.env.CROSS_COMPILE ?? "";
  const gcc = `${prefix}gcc`;
  const withPrefix = prefix ? { cure: `check CROSS_COMPILE, which is "${printableLine(prefix)}"` } : {};
  const [major, minor] = process.versions.node.split(".").map(Number);
  const loads = (name: string): Promise<string | undefined> =>
    import(name).then(
      () => "loads",
      () => undefined,
    );
  return [
    {
      name: "node",
      purpose: "lbsh itself",
      required: true,
      probe: () => (major > 20 || (major === 20 && minor >= 19) ? process.versions.node : undefined),
      cure: "install Node 20.19 or later",
    },
    {
      name: "oxc-parser",
      purpose: "scripts",
      required: true,
      probe: () => loads("oxc-parser"),
      cure: "install lbsh again on this machine",
    },
    tool("qemu-system-i386", "qemu: targets", "qemu-system-x86"),
    tool("qemu-system-x86_64", "qemu: targets with a 64-bit CPU", "qemu-system-x86"),
    ...["as", "ld", "objcopy"].map((name) => ({
      ...tool(prefix + name, ROM_BUILD, "binutils"),
      ...withPrefix,
    })),
    {
      name: gcc,
      purpose: `${ROM_BUILD}, for 32-bit x86`,
      required: true,
      probe: () =>
        spawnSync(gcc, ["-m32", "-march=pentium2", "-fsyntax-only", "-xc", "/dev/null"]).status === 0
          ? versionOf(gcc)
          : undefined,
      cure: TOOLCHAIN_CURE,
      ...withPrefix,
    },
    {
      name: "serialport",
      purpose: "serial: targets",
      required: false,
      probe: () => loads("serialport"),
      cure: "install lbsh again on this machine",
    },
    tool("script", "serve --listen pty", "bsdutils", false),
    tool("lspci", "its pci.ids gives device names", "pciutils", false),
    ...["make", "flex", "bison", "bc", "tar", "gzip"].map((name) => tool(name, "kernel build", name, false)),
    tool("xz", "kernel build, to unpack Debian's source", "xz-utils", false),
  ];
}

/** Tools that all answer `--version` may still be unable to make a ROM. */
async function trialBuild(signal?: AbortSignal): Promise<Checked> {
  const row = { name: "toolchain", purpose: "compiles, assembles and links a small program", required: true };
  try {
    await tryToolchain(signal);
    return { ...row, cure: TOOLCHAIN_CURE, version: "works" };
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { ...row, cure: TOOLCHAIN_CURE, version: null, failure: error.message };
  }
}

export async function doctor({ out, signal }: Call): Promise<void> {
  const tools: Checked[] = await Promise.all(
    needs().map(async ({ probe, ...need }) => ({ ...need, version: (await probe()) ?? null })),
  );
  if (tools.every(({ purpose, version }) => version !== null || !purpose.startsWith(ROM_BUILD)))
    tools.splice(
      tools.findLastIndex(({ purpose }) => purpose.startsWith(ROM_BUILD)) + 1,
      0,
      await trialBuild(signal),
    );
  const missing = tools.filter(({ required, version }) => required && version === null);
  out.report({ ok: missing.length === 0, tools }, () =>
    table(
      tools.map(({ name, purpose, required, version, cure, failure }) => [
        version
          ? out.style.green("ok")
          : required
            ? out.style.red(failure ? "broken" : "missing")
            : out.style.yellow("absent"),
        printableLine(name),
        version ?? "",
        version ? purpose : `${purpose}; ${cure}`,
      ]),
    ),
  );
  if (missing.length > 0) {
    throw new BoardError(
      `lbsh lacks ${count(missing.length, "tool")}: ${missing.map(({ name }) => name).join(", ")}`,
      [...new Set(missing.flatMap(({ failure, cure }) => (failure ? [failure, cure] : cure)))].join("\n"),
    );
  }
}
