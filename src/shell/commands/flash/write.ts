import type { OpenOptions } from "../../../engine/flash/open.js";
import type { FlashChange, FlashPlan } from "../../../engine/flash/results.js";
import { type ChangeOptions, eraseFlash, imageToWrite, writeFlash } from "../../../engine/flash/update.js";
import type { Task } from "../../../engine/session/task.js";
import type { Rom } from "../../../firmware/image/layout.js";
import { formatSize } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { leaveToFlashrom } from "./flashrom.js";
import { describeChip } from "./look.js";
import { saveVirtualFlash } from "./save.js";
import { noteKeptParameters } from "./verify.js";
import { withFlashTask } from "./with-session.js";

export async function write(call: Call): Promise<void> {
  const choices = {
    bootBlock: call.flag("boot-block"),
    keepBootBlock: call.flag("keep-boot-block"),
    imageParams: call.flag("image-params"),
    force: call.flag("force"),
    foreign: call.flag("foreign"),
  };
  const image = imageToWrite(call.args[0], choices);
  await leaveToFlashrom(call, { kind: "write", file: call.args[0] }, image);
  const outcome = `the flash holds ${printableLine(image.name)}${choices.keepBootBlock ? ", with its own boot block" : ""}`;
  await withFlashTask(call, async (task, options) => {
    const change = await writeFlash(task, image, { ...changeOptions(call, options, image.rom), ...choices });
    await reportChange(call, task, change, outcome);
  });
}

export async function erase(call: Call): Promise<void> {
  await leaveToFlashrom(call, { kind: "erase" });
  const whole = call.flag("boot-block") ? "the whole flash" : "all but the boot block";
  return withFlashTask(call, async (task, options) => {
    const change = await eraseFlash(task, call.args, changeOptions(call, options));
    await reportChange(call, task, change, `erased ${call.args.join(", ") || whole}`);
  });
}

function changeOptions(call: Call, options: OpenOptions, rom?: Rom): ChangeOptions {
  const { out } = call;
  return {
    ...options,
    bootBlock: call.flag("boot-block"),
    backup: call.option("backup"),
    dryRun: call.flag("dry-run"),
    onPlan(plan) {
      if (plan.keptParameters && rom) noteKeptParameters(out, plan.keptParameters, rom);
      out.line(planText(plan));
    },
    onBackup: (path) => out.line(`backup: ${printableLine(path)}`),
  };
}

function planText({ chip, regions }: FlashPlan): string {
  const rows = regions.map((region) => [
    region.name,
    `erase ${count(region.erasedBlocks, chip.pageSize ? "page" : "block")}`,
    `program ${formatSize(region.programmedBytes)}`,
  ]);
  return [describeChip(chip), ...(rows.length > 0 ? [table(rows, "  ")] : [])].join("\n");
}

async function reportChange(call: Call, task: Task, change: FlashChange, outcome: string): Promise<void> {
  const { changed, regions, backup, keptParameters } = change;
  const unchanged = regions.length === 0 ? `nothing to do: ${outcome}` : "dry run: nothing was written";
  call.out.report({ changed, regions, backup, keptParameters }, changed ? `verified: ${outcome}` : unchanged);
  if (change.monitorIsGone) {
    call.out.warn(
      "the flash no longer holds the monitor, so the board has halted, with flash writes still enabled and its RAM not restored",
      "switch it off and on",
    );
  }
  if (changed || call.flag("save")) await saveVirtualFlash(call, task, async () => change.contents);
}
