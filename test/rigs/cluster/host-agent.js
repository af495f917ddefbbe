import { execFileSync, spawn } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildAgent } from "#src/firmware/agent/agent.js";
import { temporaryFolder } from "../folders.js";
import { watched } from "./watched.js";

const SOURCES = ["host-machine.c", "host-hardware.c"].map((name) =>
  fileURLToPath(new URL(name, import.meta.url)),
);

let program;

/** The real agent and the real dropbear, on a machine that only pretends. */
export function hostAgent() {
  program ??= buildAgent({}, SOURCES).then((bytes) => {
    const path = join(temporaryFolder(), "agent");
    writeFileSync(path, bytes, { mode: 0o755 });
    return path;
  });
  return program;
}

/** Runs an agent with the initrd that `control enroll` wrote, which GNU cpio unpacks, and with more files. */
export async function startAgent(t, initrd, files = {}) {
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, "run"));
  if (initrd)
    execFileSync("cpio", ["-id", "--quiet", "--no-preserve-owner"], { cwd, input: readFileSync(initrd) });
  const write = (name, bytes) => {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), bytes, { mode: 0o755 });
  };
  for (const [name, bytes] of Object.entries(files)) write(name, bytes);
  const agent = watched(t, spawn(await hostAgent(), { cwd, stdio: ["ignore", "pipe", "pipe"] }));
  return { ...agent, folder: cwd, write, read: (name) => readFileSync(join(cwd, name)) };
}
