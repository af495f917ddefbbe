/** Changes a flash: plans, refuses what is unsafe, backs up, and carries the plan out. */

import { withTrial } from "../../firmware/flash/assumed-part.js";
import { saveBackup } from "../../firmware/flash/backup.js";
import { isAssumed, refuseLocked } from "../../firmware/flash/identify.js";
import {
  checkBoard,
  checkImage,
  checkSize,
  damagedKernels,
  type FlashImage,
  layoutOf,
} from "../../firmware/flash/image.js";
import { blocksOf } from "../../firmware/flash/parts.js";
import { bootBlockOf, type Phase } from "../../firmware/flash/phases.js";
import { canKeepBootBlock, planErase, planWrite } from "../../firmware/flash/plan.js";
import { carryOut, programmedBytes } from "../../firmware/flash/write.js";
import { applySteps } from "../../firmware/image/flash-steps.js";
import { bytesOf, hasBootCrc } from "../../firmware/image/layout.js";
import { forCaller, optionName } from "../../support/caller.js";
import { InterruptedError, LinkError, UsageError } from "../../support/errors.js";
import type { Task } from "../session/task.js";
import { chipOf, contentsOf, loadImage } from "./inspect.js";
import { checkControlNode, checkIdentity } from "./node-image.js";
import { type OpenChip, type OpenOptions, withWritableFlash } from "./open.js";
import { type BootParameters, type FlashChange, type FlashPlan, FlashRefusedError } from "./results.js";
import { sharingText, warnOfErases, warnOfRecoveryBlocks } from "./warnings.js";

export interface ChangeOptions extends OpenOptions {
  /** Allows the boot block to change. */
  bootBlock?: boolean;
  /** Where the old contents go, in place of the state folder. */
  backup?: string;
  dryRun?: boolean;
  /** These two are called before anything is written. */
  onPlan?(plan: FlashPlan): void;
  onBackup?(path: string): void;
}

export interface WriteOptions extends ChangeOptions {
  keepBootBlock?: boolean;
  /** Takes the image's parameters even where some were set on the board. */
  imageParams?: boolean;
  /** Writes a node's flash with an image that lacks its keys. */
  force?: boolean;
}

/** Refuses all that can be refused with no board. */
export function imageToWrite(
  source: string | Uint8Array,
  { bootBlock, keepBootBlock, foreign = false }: WriteOptions & { foreign?: boolean },
): FlashImage {
  if (bootBlock && keepBootBlock)
    throw new UsageError(
      `${optionName("--boot-block")} and ${optionName("--keep-boot-block")} contradict each other`,
      "give one of them",
    );
  const { name, bytes } = loadImage(source);
  return checkImage(name, bytes, foreign);
}

export async function writeFlash(task: Task, image: FlashImage, options: WriteOptions): Promise<FlashChange> {
  const { board, target } = task.session;
  if (board) checkBoard(image, board.name);
  if (target.linux && !options.force) checkIdentity(image, target.linux.node);
  return withWritableFlash(task, options, async (flash) => {
    checkSize(image, flash.size);
    const current = await contentsOf(flash, task, image.bytes);
    if (target.linux && !options.force) checkControlNode(image, current, target.linux.node);
    const canKeep = canKeepBootBlock(current, image);
    if (options.keepBootBlock && !canKeep) {
      throw new FlashRefusedError(
        ["bootBlock"],
        `the flash's boot block cannot use ${image.name}, which is laid out differently`,
        `write the boot block too, with ${optionName("--boot-block")}`,
      );
    }
    const plan = planWrite(current, image, flash.chip, {
      keepsBootBlock: options.keepBootBlock,
      takesImageParameters: options.imageParams,
    });
    const boot = plan.phases.find(({ name }) => name === "boot");
    if (boot && !options.bootBlock) {
      const top = bootBlockOf(current, image.rom?.layout.bootSize);
      const staysSame = options.keepBootBlock || bytesOf(current, top).equals(bytesOf(image.bytes, top));
      const cure = `give ${optionName("--boot-block")} to rewrite it: a loss of power just then bricks the board`;
      const refusal =
        staysSame && boot.takesIn?.length
          ? sharedBootRefusal(flash, boot, cure)
          : bootBlockRefusal(image, canKeep);
      if (!options.dryRun) throw refusal;
      task.warn(`this plan needs ${optionName("--boot-block")}`, refusal.cure);
    }
    const beforeWriting = () => target.linux?.markUpdate(false);
    const result = await change(task, flash, { current, ...plan, beforeWriting }, options);
    if (options.keepBootBlock && hasDamagedBootBlock(current)) {
      task.warn(
        "the boot block that was kept does not match its CRC, so the board may not start",
        `unless you patched it yourself, write it with ${optionName("--boot-block")} before you reset the board`,
      );
    } else if (!options.dryRun) await target.linux?.markUpdate(true);
    return result;
  });
}

/** With no regions named, it erases all that it may. */
export function eraseFlash(
  task: Task,
  regions: readonly string[],
  options: ChangeOptions,
): Promise<FlashChange> {
  return withWritableFlash(task, options, async (flash) => {
    const current = await contentsOf(flash, task);
    const phases = planErase(current, regions, flash.chip, options.bootBlock ?? false);
    const boot = phases.find(({ name }) => name === "boot");
    if (boot && !options.bootBlock) {
      const cure = `name the regions, and add ${optionName("--boot-block")} to have it rewritten: a loss of power just then bricks the board`;
      throw sharedBootRefusal(flash, boot, cure);
    }
    return change(task, flash, { current, phases }, options);
  });
}

function hasDamagedBootBlock(contents: Uint8Array): boolean {
  const layout = layoutOf(contents);
  return layout !== undefined && !hasBootCrc(contents, layout);
}

function bootBlockRefusal(image: FlashImage, canKeep: boolean): FlashRefusedError {
  return new FlashRefusedError(
    canKeep ? ["bootBlock", "keepBootBlock"] : ["bootBlock"],
    `${image.name} has a different boot block from the flash, and nothing has been written`,
    `add ${optionName("--boot-block")} to write it too, last: a loss of power just then bricks the board${canKeep ? `\nor add ${optionName("--keep-boot-block")} to write only the rest` : ""}`,
  );
}

function sharedBootRefusal(flash: OpenChip, boot: Phase, cure: string): FlashRefusedError {
  const cause = `${sharingText(flash, boot)}, so this would erase a part of the boot block, and nothing has been written`;
  return new FlashRefusedError(["bootBlock"], cause, cure);
}

interface Update {
  current: Buffer;
  phases: readonly Phase[];
  kept?: BootParameters;
  beforeWriting?(): Promise<void> | undefined;
}

async function change(
  task: Task,
  flash: OpenChip,
  update: Update,
  options: ChangeOptions,
): Promise<FlashChange> {
  const { current, kept } = update;
  const { chip, programmer, board } = flash;
  const phases = isAssumed(chip) ? withTrial(current, update.phases, blocksOf(chip)) : update.phases;
  const steps = phases.flatMap((phase) => phase.steps);
  await refuseLocked(programmer, chip, steps);
  const regions = [...new Set(phases.map(({ name }) => name))].map((name) => {
    const own = phases.flatMap((phase) => (phase.name === name ? phase.steps : []));
    const erasedBlocks = own.filter(({ kind }) => kind === "erase").length;
    return { name, erasedBlocks, programmedBytes: programmedBytes(own) };
  });
  const plan = { chip: chipOf(flash), regions, keptParameters: kept };
  options.onPlan?.(plan);
  warnOfErases(task, flash, phases);
  warnOfRecoveryBlocks(task, board, current, phases);
  const contents = applySteps(current, steps);
  if (phases.length === 0 || options.dryRun)
    return { ...plan, changed: false, contents, monitorIsGone: false };

  const backup = backUp(task, flash, current, options);
  await update.beforeWriting?.();
  const hasMonitor = await carryOutReported(task, flash, { current, phases });
  if (!hasMonitor) flash.abandon();
  task.session.note(`flash: changed and verified ${regions.map(({ name }) => name).join(", ")}`);
  return { ...plan, changed: true, backup, contents, monitorIsGone: !hasMonitor };
}

function backUp(
  { session, warn }: Task,
  { board }: OpenChip,
  current: Buffer,
  options: ChangeOptions,
): string {
  const path = saveBackup(current, board.name, options.backup);
  session.note(`flash: the old contents are in ${path}`);
  options.onBackup?.(path);
  const layout = layoutOf(current);
  const damage = layout ? damagedKernels(current, layout) : [];
  if (damage.length > 0) {
    warn(
      `the flash was damaged in ${damage.join(" and ")}, and so is this backup`,
      "if an update was cut short, the backup that it made is the good one",
    );
  }
  return path;
}

async function carryOutReported(task: Task, flash: OpenChip, { current, phases }: Update): Promise<boolean> {
  const bar = task.progress(
    "flashing",
    programmedBytes(phases.flatMap(({ steps }) => steps)) || undefined,
    "bytes",
  );
  const progress = (done: number, doing: string): void => bar.update(done, undefined, doing);
  try {
    return await carryOut(flash, current, phases, { signal: task.signal, progress });
  } catch (error) {
    task.session.note("flash: stopped before the end");
    if (flash.target.linux && error instanceof LinkError)
      task.warn(
        "the flash may be partly changed",
        forCaller(
          "once the node is connected, run the same command again",
          "once the node is connected, make the same call again",
        ),
      );
    if (!(error instanceof InterruptedError)) throw error;
    const cause = "stopped with the flash partly changed; its boot block is as it was";
    task.warn(cause, forCaller("run the same command again to finish", "make the same call again to finish"));
    throw error;
  } finally {
    bar.finish();
  }
}
