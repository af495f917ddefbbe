/** The parameters in a board's flash. */
import { readContents } from "../../firmware/flash/contents.js";
import { isAssumed, refuseLocked } from "../../firmware/flash/identify.js";
import { checkSize } from "../../firmware/flash/image.js";
import { blocksOf } from "../../firmware/flash/parts.js";
import { isWholeBlocks, type Phase } from "../../firmware/flash/phases.js";
import { planChange } from "../../firmware/flash/plan.js";
import { carryOut } from "../../firmware/flash/write.js";
import { applySteps, type FlashStep } from "../../firmware/image/flash-steps.js";
import { readLayout, TABLE_FROM_END } from "../../firmware/image/layout.js";
import type { ParameterFlash, ParameterStore } from "../../firmware/params/log.js";
import { FLASH_END } from "../../hardware/bus/address-map.js";
import { optionName } from "../../support/caller.js";
import type { Task } from "../session/task.js";
import { contentsOf } from "./inspect.js";
import {
  type OpenChip,
  type OpenFlash,
  type OpenOptions,
  withReadableFlash,
  withWritableFlash,
} from "./open.js";
import { changeParameters, type ParameterRequest, parametersIn } from "./parameters.js";
import { type BootParameters, FlashRefusedError, type ParameterChange } from "./results.js";
import { sharingText, warnOfErases } from "./warnings.js";

async function readBanks(flash: OpenFlash, { signal }: Task): Promise<ParameterFlash> {
  const top = await flash.target.readMemory({ start: FLASH_END - TABLE_FROM_END, length: TABLE_FROM_END });
  const layout = readLayout(top, `the flash of ${flash.target.name}`);
  const image = await readContents({ ...flash, size: layout.size }, { only: layout.banks, signal });
  return { image, layout, board: flash.board };
}

export function readLiveParameters(task: Task, options: OpenOptions): Promise<BootParameters> {
  return withReadableFlash(task, options, async (flash) => parametersIn(task, await readBanks(flash, task)));
}

export interface LiveParameterRequest extends ParameterRequest, OpenOptions {
  /** Runs after the change, while the whole flash can still be read. */
  afterwards?(contents: () => Promise<Uint8Array>): Promise<void>;
}

/** For a log that cannot be erased alone on this chip. */
function planSharedChange(
  flash: OpenChip,
  current: Buffer,
  steps: readonly FlashStep[],
  force = false,
): Phase[] {
  const phases = planChange(current, applySteps(current, steps), flash.chip);
  const shared = phases.find(({ takesIn }) => takesIn?.length);
  if (!shared || (force && shared.name !== "boot")) return phases;
  const cause = `the parameter log is full, and ${sharingText(flash, shared)}`;
  if (shared.name === "boot") {
    throw new FlashRefusedError(
      [],
      `${cause}, so emptying the log would erase a part of the boot block`,
      `write an image with ${optionName("--boot-block")} and ${optionName("--image-params")}, which empties it`,
    );
  }
  throw new FlashRefusedError(
    ["force"],
    `${cause}, so this change would not survive a loss of power`,
    `add ${optionName("--force")} to rewrite that block`,
  );
}

export function setLiveParameters(task: Task, request: LiveParameterRequest): Promise<ParameterChange> {
  return withWritableFlash(task, request, async (flash) => {
    const { chip, programmer } = flash;
    const banks = await readBanks(flash, task);
    const { image, layout } = banks;
    checkSize({ name: "the ROM in the flash", bytes: image }, flash.size);
    // A change is over in moments, so Ctrl-C does not stop it.
    const apply: ParameterStore["apply"] = async (steps) => {
      const erases = steps.filter((step) => step.kind === "erase");
      const isShared = erases.some((step) => !isWholeBlocks(blocksOf(chip), step));
      const needsAll = isShared || (erases.length > 0 && isAssumed(chip));
      const current = needsAll ? await contentsOf(flash, task) : Buffer.from(image);
      const phases: Phase[] = isShared
        ? planSharedChange(flash, current, steps, request.force)
        : [{ name: "params", steps }];
      await refuseLocked(programmer, chip, steps);
      warnOfErases(task, flash, phases);
      if (!request.dryRun)
        await carryOut(flash, current, phases, { only: needsAll ? undefined : layout.banks });
    };
    const store = { ...banks, pageSize: chip.pageSize, apply };
    const { changed, parameters } = await changeParameters(task, store, { ...request, dryRun: false });
    await request.afterwards?.(() => contentsOf(flash, task));
    return { changed: changed && !request.dryRun, parameters };
  });
}
