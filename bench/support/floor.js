import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { milliseconds } from "./measure.js";

export const BARE_QEMU = ["-S", "-nodefaults", "-display", "none"];
/** Loading certificates can double Node's start, which would raise the floor and flatter every ratio to it. */
export const QUICK_NODE = { NODE_EXTRA_CA_CERTS: undefined };

export async function stop(child) {
  child.kill("SIGKILL");
  await once(child, "close");
}

export function nodeStarts() {
  const env = { ...process.env, ...QUICK_NODE };
  return milliseconds(() => promisify(execFile)(process.execPath, ["-e", "0"], { env }));
}

export async function qemuAnswersQmp() {
  const start = performance.now();
  const child = spawn("qemu-system-i386", [...BARE_QEMU, "-qmp", "stdio"]);
  child.stdin.write('{"execute":"qmp_capabilities"}\n');
  await new Promise((resolve) => child.stdout.on("data", (text) => text.includes("return") && resolve()));
  const elapsed = performance.now() - start;
  await stop(child);
  return elapsed;
}
