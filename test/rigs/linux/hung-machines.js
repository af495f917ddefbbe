import { createHash } from "node:crypto";
import { createReadStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { startLbsh } from "../lbsh.js";
import { listeningQemu } from "../machines/listening-qemu.js";

/** A shell under --json. `ask` sends a line and gives its report; `stderr()` has the console and the warnings. */
export function converse(args, options) {
  const { child, done } = startLbsh(["--json", ...args], options);
  const waiting = [];
  let [partial, stderr] = ["", ""];
  child.stderr.on("data", (text) => (stderr += text));
  child.stdout.on("data", (text) => {
    const lines = (partial + text).split("\n");
    partial = lines.pop();
    for (const line of lines) waiting.shift()?.resolve(JSON.parse(line));
  });
  return {
    stderr: () => stderr,
    ask: (line) =>
      new Promise((resolve, reject) => {
        waiting.push({ resolve });
        done.then(({ code }) =>
          reject(new Error(`lbsh ended with ${code} at "${line}":\n${stderr.slice(-1500)}`)),
        );
        child.stdin.write(`${line}\n`);
      }),
    end() {
      child.stdin.end();
      return done;
    },
  };
}

/** A guest that lbsh did not start, with its console in a file. Call `stop` when done. */
export async function startGuest(args) {
  const { folder, gdb, qmp, until, stop } = await listeningQemu("qemu-system-x86_64", [
    "-serial",
    "file:console",
    ...args,
  ]);
  const console = () => readFileSync(join(folder, "console"), "utf8");
  return {
    folder,
    qmp,
    target: ["--target", `gdb:${gdb}`, "--qmp", qmp],
    console,
    printed: (text, times = 1) =>
      until(() => console().split(text).length > times, `the console shows ${text}`),
    stop,
  };
}

/** The kernel's lines among a console's text, from its last boot. */
export function consoleLines(text) {
  const lines = text.split(/\r?\n/).flatMap((line) => /\[ *\d+\.\d{6}\] .*/.exec(line) ?? []);
  return lines.slice(
    Math.max(
      0,
      lines.findLastIndex((line) => line.includes("] Linux version ")),
    ),
  );
}

/** A dmesg report's records, as a console at this log level prints them. */
export function printedLines({ records }, consoleLevel = 7) {
  return records
    .filter(({ level }) => level < consoleLevel)
    .flatMap(({ text, microseconds }) =>
      text.split("\n").map((line) => `[${(microseconds / 1e6).toFixed(6).padStart(12)}] ${line}`),
    );
}

export async function hashOf(path) {
  const hash = createHash("sha1");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}

/** A stop at just any moment could fall into the timer's interrupt, which has a stack of its own. */
export async function stopInPanicLoop(shell) {
  for (const line of ["hbreak __const_udelay", "resume", "untrap"]) await shell.ask(line);
}

/** Overwrites the start of the timer interrupt's work, which runs with interrupts off. */
export async function patchTick(shell, word) {
  const { physical } = await shell.ask("translate update_process_times");
  // A statement reports nothing, so a dump follows it.
  await shell.ask(`mem.write16(${physical}, ${word})\ndump ${physical} 2`);
}

export const JUMP_TO_ITSELF = 0xfeeb;
export const INVALID_OPCODE = 0x0b0f;
