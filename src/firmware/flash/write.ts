import { FLASH_END } from "../../hardware/bus/address-map.js";
import { BoardError, throwIfInterrupted } from "../../support/errors.js";
import { hex, KiB } from "../../support/numbers.js";
import { applyStep, applySteps, type FlashStep } from "../image/flash-steps.js";
import { bytesOf, type Extent, roundUp } from "../image/layout.js";
import { checkErase } from "./assumed-part.js";
import type { WriteJob } from "./command-sets.js";
import { firstDifference, type ReadableFlash, readContents } from "./contents.js";
import { type Chip, isAssumed } from "./identify.js";
import { jobsOf } from "./jobs.js";
import { blocksOf } from "./parts.js";
import { bootBlockOf, lowestOffset, type Phase, programSteps } from "./phases.js";
import type { Programmer } from "./programmer.js";

/** A flash whose gates are open. */
export interface WritableFlash extends ReadableFlash {
  programmer: Programmer;
  chip: Chip;
}

export interface CarryOptions {
  /** Heeded between jobs, and not once the boot block has been touched. */
  signal?: AbortSignal;
  progress?: (programmedBytes: number, doing: string) => void;
  /** The only parts for which `current` is true. */
  only?: readonly Extent[];
}

/** No known chip has a larger block, so an erase below this much of the top cannot reach the boot block. */
const LARGEST_BLOCK = 128 * KiB;

export function programmedBytes(steps: readonly FlashStep[]): number {
  return steps.reduce((sum, step) => sum + (step.kind === "program" ? step.bytes.length : 0), 0);
}

async function verify(flash: WritableFlash, expected: Buffer, only: CarryOptions["only"]): Promise<void> {
  const found = await readContents(flash, { guesses: [expected], only });
  const at = firstDifference(found, expected);
  if (at < 0) return;
  throw new BoardError(
    `the flash does not verify: offset ${hex(at)} reads ${hex(found[at], 8)}, not ${hex(expected[at], 8)}`,
    "try once more; if it fails there again, the chip is worn out or is not the part that lbsh assumed",
  );
}

/** Erases a block of an assumed part, and checks all of the chip. If the boot block went too, it is put back first. */
async function eraseOnTrust(flash: WritableFlash, job: WriteJob, contents: Buffer): Promise<void> {
  const { programmer, chip, size } = flash;
  const offset = job.address - (FLASH_END - size);
  const block = blocksOf(chip).find((each) => each.offset === offset) as Extent;
  const boot = bootBlockOf(contents);
  const bootBytes = bytesOf(contents, boot);
  const repair = jobsOf(chip, contents, programSteps(bootBytes, boot.offset));
  const isNearBoot = offset >= size - roundUp(boot.size, LARGEST_BLOCK);
  if (programmer.eraseAndRepair && isNearBoot) await programmer.eraseAndRepair(job, bootBytes, repair);
  else await programmer.write(job);
  applyStep(contents, { kind: "erase", ...block });
  const found = await readContents(flash, { guesses: [contents] });
  if (!bytesOf(found, boot).equals(bootBytes)) for (const each of repair) await programmer.write(each);
  checkErase(chip.name, block, found, contents);
}

/** Runs of jobs within one `LARGEST_BLOCK`. None takes much longer than the erase of such a block. */
function neighbours(jobs: readonly WriteJob[]): WriteJob[][] {
  const groups: WriteJob[][] = [];
  const spanOf = ({ address }: WriteJob): number => Math.floor(address / LARGEST_BLOCK);
  for (const job of jobs) {
    const last = groups.at(-1);
    if (last && spanOf(last[0]) === spanOf(job)) last.push(job);
    else groups.push([job]);
  }
  return groups;
}

/** Does the phases in order, and verifies after each. Gives `false` if the board is left with no monitor. */
export async function carryOut(
  flash: WritableFlash,
  current: Uint8Array,
  phases: readonly Phase[],
  { signal, progress, only }: CarryOptions = {},
): Promise<boolean> {
  const { programmer, chip, size } = flash;
  let [contents, done] = [current, 0];
  for (const { name, steps } of phases) {
    throwIfInterrupted(signal);
    const [jobs, expected] = [jobsOf(chip, contents, steps), applySteps(contents, steps)];
    if (name === "boot" && programmer.replaceBootBlock) {
      progress?.(done, "the boot block: keep the power on");
      const top = bootBlockOf(contents, roundUp(size - lowestOffset(steps), 4));
      const change = { before: bytesOf(contents, top), after: bytesOf(expected, top) };
      if (!(await programmer.replaceBootBlock(jobs, change, signal))) return false;
    } else {
      const soFar = Buffer.from(contents);
      const share = programmedBytes(steps) / jobs.filter(({ verb }) => verb === "program").length;
      for (const group of programmer.writeAll && !isAssumed(chip)
        ? neighbours(jobs)
        : jobs.map((job) => [job])) {
        const [first] = group;
        const programs = group.filter(({ verb }) => verb === "program");
        if (name !== "boot") throwIfInterrupted(signal);
        progress?.(Math.round(done), `${programs.length === 0 ? "erasing" : "programming"} ${name}`);
        if (first.verb === "erase" && name !== "boot" && isAssumed(chip))
          await eraseOnTrust(flash, first, soFar);
        else await (programmer.writeAll?.(group) ?? programmer.write(first));
        for (const { address, data } of programs) {
          applyStep(soFar, { kind: "program", offset: address - (FLASH_END - size), bytes: data });
          done += share;
        }
      }
      done = Math.round(done);
    }
    progress?.(done, `verifying ${name}`);
    await verify(flash, expected, only);
    contents = expected;
  }
  return true;
}
