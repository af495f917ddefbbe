import { mkdtempSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { scope } from "./show.js";

/** Plays a scene in a folder of its own. However it ends, its programs end too, and the folder goes. */
export async function play(scene, options) {
  const folder = mkdtempSync(join(tmpdir(), "lbsh-demo-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  process.chdir(folder);
  // The keys of the demo's control node must not mix with the user's own.
  process.env.XDG_STATE_HOME = join(folder, "state");
  delete process.env.LBSH_KEYS;
  const interrupted = new Promise((end) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"])
      process.on(signal, () => end(128 + constants.signals[signal]));
    process.stdout.on("error", () => end(128 + constants.signals.SIGPIPE));
  });
  const played = import(`./${scene}.js`).then((module) => module.play(options)).then(() => 0);
  const status = await Promise.race([interrupted, played]).catch(({ message, cure }) => {
    console.error(["the demo failed:", message, cure].filter(Boolean).join("\n"));
    return 1;
  });
  await scope.end();
  process.exit(status);
}
