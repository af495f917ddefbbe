import { spawn } from "node:child_process";
import type { Socket } from "node:net";

/** Its input closes when lbsh ends, however that happens. It prints the last line that it was sent, unless that is empty. */
const WITNESS = 'while read -r line; do last=$line; done; [ -z "$last" ] || printf "%s\\n" "$last" >&3';

let witness: Socket | undefined;

function startWitness(): Socket | undefined {
  // Detached, so that a signal to the whole group spares it. As its descriptor 2, standard error would be made blocking.
  const child = spawn("/bin/sh", ["-c", WITNESS], { stdio: ["pipe", "ignore", "ignore", 2], detached: true });
  child.on("error", () => {}).unref();
  return (child.stdin as Socket | null)?.on("error", () => {}).unref();
}

/** Has a line printed on standard error if the process dies before the next call. An empty one withdraws it. */
export function setLastWords(line: string): void {
  witness ??= startWitness();
  witness?.write(`${line}\n`);
}
