import type { Task } from "../../../engine/session/task.js";
import { writeOutput } from "../../../support/files.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";

/** A qemu: board's flash is a copy of `--rom`, and ends with its QEMU. */
export async function saveVirtualFlash(
  call: Call,
  { session }: Task,
  contents: () => Promise<Uint8Array>,
): Promise<void> {
  if (call.flag("dry-run")) return;
  const path = call.option("save");
  if (path !== undefined) {
    writeOutput(path, await contents());
    call.out.line(`the flash is saved in ${printableLine(path)}`);
  } else if (session.target.traits.disposable && !call.atPrompt) {
    call.out.warn(
      "this virtual board's flash is lost when the command ends, and no file has changed",
      "add --save FILE to keep it",
    );
  }
}
