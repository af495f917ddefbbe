import test from "ava";
import { runProgram } from "#src/firmware/toolchain.js";
import { InterruptedError } from "#src/hardware/errors.js";
import { temporaryFolder } from "../support/folders.js";

test("a tool that Ctrl-C has ended is an interruption, and no failure of the tool", async (t) => {
  const run = (script) => runProgram("sh", ["-c", script], { cwd: temporaryFolder() });
  await t.throwsAsync(run("kill -INT $$"), { instanceOf: InterruptedError });
  await t.throwsAsync(run("kill -KILL $$"), { message: /ended by SIGKILL/ });
});
