import { once } from "node:events";
import { matchOnConsole } from "../linux/console-text.js";

/** Options of setpriv, for a program that must end even if the test is killed. */
export const ENDS_WITH_THE_TEST = ["--pdeathsig", "KILL"];

/** Follows what a child prints. `waitFor` gives the first match after the last one that it gave. */
export function watched(t, child) {
  const seen = { text: "", from: 0, hasEnded: false };
  let wake = () => {};
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("latin1").on("data", (text) => {
      seen.text += text;
      wake();
    });
  }
  const ended = new Promise((done) =>
    child.on("close", (code) => {
      seen.hasEnded = true;
      wake();
      done(code);
    }),
  );
  t.teardown(() => {
    child.kill("SIGKILL");
    return child.exitCode !== null || child.signalCode !== null || once(child, "exit");
  });
  async function waitFor(pattern, seconds = 240) {
    for (const deadline = Date.now() + 1000 * seconds; ; ) {
      const match = matchOnConsole(pattern, seen.text.slice(seen.from));
      if (match) {
        seen.from += match.index + match[0].length;
        return match;
      }
      if (seen.hasEnded || Date.now() > deadline)
        throw new Error(`no ${pattern} in:\n${seen.text.slice(-4000)}`);
      await new Promise((done) => {
        wake = done;
        setTimeout(done, 5000).unref();
      });
    }
  }
  return { child, ended, waitFor, text: () => seen.text };
}
