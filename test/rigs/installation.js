import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { PROJECT, temporaryFolder } from "./folders.js";
import { reports, testEnvironment } from "./lbsh.js";

/** Only a hang takes this long. */
const PATIENCE_MS = 300_000;

/** One version of lbsh, and the folder of a user's project that depends on it. */
export class Installation {
  folder = temporaryFolder();
  #programs;

  constructor(root = PROJECT) {
    this.root = root;
    this.#programs = {
      lbsh: [process.execPath, join(root, "bin/lbsh.js")],
      node: [process.execPath],
      tsc: [join(root, "node_modules/.bin/tsc")],
    };
    mkdirSync(this.path("node_modules"));
    symlinkSync(root, this.path("node_modules/lbsh"));
  }

  path(name) {
    return join(this.folder, name);
  }

  /** Starts a line that begins with lbsh, node or tsc. Single quotes keep a word together. */
  start(line) {
    const [name, ...words] = line.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'(.*)'$/s, "$1"));
    const [program, ...args] = [...this.#programs[name], ...words];
    const options = { cwd: this.folder, env: testEnvironment, timeout: PATIENCE_MS };
    const child = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
    const seen = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"])
      child[stream].setEncoding("utf8").on("data", (text) => {
        seen[stream] += text;
      });
    return { child, seen, done: once(child, "close").then(([status]) => ({ status, ...seen })) };
  }

  async run(line) {
    const { status, stdout, stderr } = await this.start(line).done;
    if (status !== 0) throw new Error(`${line} ended with ${status}:\n${stdout}${stderr}`);
    return stdout + stderr;
  }

  /**
   * What a script can rely on from a command: its exit status, the JSON that it prints, and the `files` that it writes.
   * Fields that are named in `except` are left out, at any depth.
   */
  async answer({ line, files = [], except = [] }) {
    const { status, stdout, stderr } = await this.start(line).done;
    const kept = (key, value) => (except.includes(key) ? undefined : value);
    const printed = line.includes("--json") ? JSON.parse(JSON.stringify(reports({ stdout }), kept)) : [];
    const hashOf = (path) =>
      existsSync(path) && createHash("sha256").update(readFileSync(path)).digest("hex");
    const written = Object.fromEntries(files.map((name) => [name, hashOf(this.path(name))]));
    return { answer: { status, printed, written }, output: stdout + stderr };
  }
}

/** Where `now` falls short of `before`, in words. An object may gain fields. */
export function differences(before, now, path = "") {
  const isWhole = (value) => typeof value !== "object" || value === null;
  if (isWhole(before) || isWhole(now) || before.length !== now.length) {
    const show = (value) => JSON.stringify(value)?.slice(0, 400) ?? "absent";
    return isDeepStrictEqual(before, now) ? [] : [`${path} was ${show(before)}, and is ${show(now)}`];
  }
  return Object.keys(before).flatMap((key) =>
    differences(before[key], now[key], path ? `${path}.${key}` : key),
  );
}
