import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { createReadStream, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { temporaryFolder } from "./folders.js";
import { startLbsh } from "./lbsh.js";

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

/** A QEMU that lbsh did not start, with a gdbstub, QMP and its console in a file. Call `stop` when done. */
export async function startGuest(args) {
  const folder = temporaryFolder();
  const [gdb, qmp, log] = ["gdb", "qmp", "console"].map((name) => join(folder, name));
  const sockets = ["-gdb", `unix:${gdb},server,nowait`, "-qmp", `unix:${qmp},server,nowait`];
  const child = spawn(
    "qemu-system-x86_64",
    ["-display", "none", "-serial", `file:${log}`, ...sockets, ...args],
    { stdio: "ignore" },
  );
  const stop = () => child.kill("SIGKILL");
  process.on("exit", stop);
  const until = async (condition) => {
    while (!condition()) {
      if (child.exitCode !== null || child.signalCode !== null) throw new Error("QEMU has ended");
      await setTimeout(50);
    }
  };
  await until(() => existsSync(gdb) && existsSync(qmp) && existsSync(log));
  const console = () => readFileSync(log, "utf8");
  return {
    folder,
    qmp,
    target: ["--target", `gdb:${gdb}`, "--qmp", qmp],
    console,
    printed: (text, times = 1) => until(() => console().split(text).length > times),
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

/** Overwrites the start of the timer interrupt's work, which runs with interrupts off. */
export async function patchTick(shell, word) {
  const { physical } = await shell.ask("translate update_process_times");
  // A statement reports nothing, so a dump follows it.
  await shell.ask(`mem.write16(${physical}, ${word})\ndump ${physical} 2`);
}

export const JUMP_TO_ITSELF = 0xfeeb;
export const INVALID_OPCODE = 0x0b0f;
