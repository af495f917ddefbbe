// What the scenes share: remarks, commands as a user would type them, and ending what they started.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { TerminalSink } from "#src/shell/output/stream-output.js";
import { wordsOf } from "#src/shell/syntax/words.js";

const LBSH = fileURLToPath(new URL("../../bin/lbsh.js", import.meta.url));
const endings = [];

export const sink = await TerminalSink.open();

/** Stands where the tests' rigs take a test. */
export const scope = {
  teardown: (ending) => endings.push(ending),
  async end() {
    while (endings.length > 0) await endings.pop()();
  },
};

export const say = (text) => console.log(sink.style.dim(`\n${text.replace(/^/gm, "# ")}`));
export const showTyped = (prompt, line) => console.log(`${prompt} ${sink.style.bold(line)}`);

/** The command and the arguments for a line. */
export const lbshWords = (line) => [process.execPath, LBSH, ...Array.from(wordsOf(line), ({ text }) => text)];

/** Runs a line to its end. With `expected`, its output must match that. */
export async function lbsh(line, expected) {
  showTyped("$", `lbsh ${line}`);
  const [command, ...args] = lbshWords(line);
  const child = spawn(command, args, { stdio: ["inherit", expected ? "pipe" : "inherit", "inherit"] });
  const closed = once(child, "close");
  scope.teardown(() => child.kill() && closed);
  const output = (await child.stdout?.toArray())?.join("") ?? "";
  process.stdout.write(output);
  const [status, signal] = await closed;
  if (status !== 0) throw new Error(`lbsh ${line} ended with ${status ?? signal}`);
  if (expected && !expected.test(output)) throw new Error(`lbsh ${line} did not print ${expected}`);
}
