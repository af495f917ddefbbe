import { type SavedFile, saveCore, saveRange } from "../../../engine/hangs/save.js";
import { formatSize } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { typedRange } from "./addresses.js";
import { hangTask } from "./hang-task.js";

export async function save(call: Call): Promise<void> {
  const [path, ...range] = call.args;
  report(call, await saveRange(await hangTask(call), path, (state) => typedRange(call, range, state)));
}

export async function core(call: Call): Promise<void> {
  report(call, await saveCore(await hangTask(call), call.args[0]));
}

function report({ out }: Call, { slowLink, ...saved }: SavedFile): void {
  const { path, bytes, fetched, release } = saved;
  const of = release === undefined ? "" : ` of Linux ${release}`;
  const link = slowLink ? `; ${formatSize(fetched)} were read over the serial line` : "";
  out.report(saved, printableLine(`wrote ${formatSize(bytes)}${of} to ${path}${link}`));
}
