import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cached } from "../toolchain/cache.js";
import { inScratchFolder, runTool } from "../toolchain/toolchain.js";
import { AGENT_SOURCES, type AgentBuildOptions, buildDropbear } from "./dropbear.js";

const FLAGS = [
  "-std=gnu11",
  "-D_GNU_SOURCE",
  "-Os",
  "-Wall",
  "-Wextra",
  "-Werror",
  "-s",
  "-Wl,--gc-sections,--build-id=none,-z,noseparate-code",
];

function filesIn(folder: string): string[] {
  return readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
}

/** One static 32-bit program. `machine` is the C files that do what machine.h declares. */
export async function buildAgent(
  options: AgentBuildOptions = {},
  machine: readonly string[] = filesIn(join(AGENT_SOURCES, "machine")),
): Promise<Uint8Array> {
  const { key, compileFlags, includeFlags, linkFlags } = await buildDropbear(options);
  const files = [
    ...["parse", "session", "maintain"].flatMap((name) => filesIn(join(AGENT_SOURCES, name))),
    ...machine,
  ];
  const headers = ["machine/machine.h", "machine/hardware.h", "../boot-counter.h", "../layout.h"].map(
    (name) => join(AGENT_SOURCES, name),
  );
  const sources = files.filter((name) => name.endsWith(".c"));
  return cached("agent", [key, ...FLAGS, ...[...files, ...headers].map((path) => readFileSync(path))], () =>
    inScratchFolder(async (cwd) => {
      options.onPhase?.("compiling the node's agent");
      const args = [...compileFlags, ...includeFlags, ...FLAGS, "-o", "agent", ...sources, ...linkFlags];
      await runTool("gcc", args, { cwd, signal: options.signal });
      return readFileSync(join(cwd, "agent"));
    }),
  );
}
