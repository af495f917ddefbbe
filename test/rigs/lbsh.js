import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { temporaryFolder } from "./folders.js";

export const LBSH = fileURLToPath(new URL("../../bin/lbsh.js", import.meta.url));

/** Keeps default journals, history and the start-up file out of the user's home. */
export const testEnvironment = {
  ...process.env,
  XDG_STATE_HOME: temporaryFolder(),
  XDG_CONFIG_HOME: temporaryFolder(),
  FORCE_COLOR: undefined,
};

/** Starts lbsh. `done` gives its exit code and output; `waitFor` gives the first match in that output. */
export function startLbsh(args, { cwd, env, input } = {}) {
  const child = spawn(process.execPath, [LBSH, ...args], { cwd, env: { ...testEnvironment, ...env } });
  const seen = { stdout: "", stderr: "", all: "" };
  const waiting = new Set();
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      seen[stream] += text;
      seen.all += text;
      for (const check of waiting) check();
    });
  }
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);
  const done = new Promise((resolve) =>
    child.on("close", (code, signal) => resolve({ code, signal, ...seen })),
  );
  const waitFor = (pattern) =>
    new Promise((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(seen.all);
        if (match && waiting.delete(check)) resolve(match);
      };
      waiting.add(check);
      check();
      done.then(() => reject(new Error(`lbsh ended without printing ${pattern}:\n${seen.all}`)));
    });
  return { child, done, waitFor };
}

/** Runs lbsh to its end. */
export function lbsh(args, options = {}) {
  return startLbsh(args, { input: "", ...options }).done;
}

/** Runs lbsh, and throws with its output unless it succeeds. */
export async function lbshOk(args, options) {
  const result = await lbsh(args, options);
  if (result.code !== 0) throw new Error(`lbsh ${args.join(" ")} ended with ${result.code}:\n${result.all}`);
  return result;
}

/** `["-c", a, "-c", b]` */
export function lines(...texts) {
  return texts.flatMap((text) => ["-c", text]);
}

/** What `--json` printed: one value a line. */
export function reports({ stdout }) {
  return stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}
