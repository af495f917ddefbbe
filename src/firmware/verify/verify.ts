/** Cold-boots a ROM on a stand-in and judges what it does. */

import type { Operation } from "../../hardware/bus/access.js";
import { FIRMWARE_CODES, isFailureCode } from "../../hardware/bus/loader-post-codes.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import type { Program, Stage } from "../../scripts/program/program.js";
import { mayRestart } from "../../scripts/program/restart.js";
import type { SourceMap } from "../../scripts/x86/emit/source-map.js";
import { hex } from "../../support/numbers.js";
import type { QemuTarget } from "../../targets/qemu/qemu-target.js";
import type { Rom } from "../image/layout.js";
import { checkImage, kernelsOf, startsLinux, tooLargeKernels } from "./check-image.js";
import { checkMemory, judgeRows } from "./check-memory.js";
import { checkRecording, type RecordedRun } from "./check-recording.js";
import { placeOf } from "./describe.js";
import { endingProblems } from "./ending-problems.js";
import { type Followed, followScript } from "./follow-script.js";
import { locateProblem } from "./locate.js";
import { openRomCpu, type RomCpu } from "./rom-cpu.js";
import { firmwareCodeOf, madeAlready, type Patience, RomRun } from "./rom-run.js";
import type { RomProblem, RomVerdict, VerifyCpu } from "./verdict.js";

const [FLASH_CLOSED] = FIRMWARE_CODES.FLASH_CLOSED;
const DEFAULT_TIMEOUT_MS = 120_000;
const SILENCE_MS = 10_000;
/** How many accesses a ROM that has gone its own way is given to show what comes of it. */
const MOST_AFTER_DIFFERENCE = 10_000;

export interface VerifyRequest {
  rom: Rom;
  /** With the ROM in its flash, and its CPU still held at reset. */
  target: QemuTarget;
  /** What the ROM should do. */
  stage: Stage;
  recording?: RecordedRun;
  /** Asked only when there is something to report: the same stage, with the lines of its real files. */
  original?: () => Promise<Stage | undefined>;
  /** Likewise: the line of each of the ROM's instructions. */
  sourceMap?: () => Promise<SourceMap | undefined>;
  /** Makes failures of the model's warnings and of a bad checksum. */
  strict?: boolean;
  cpu?: VerifyCpu;
  timeoutMs?: number;
  /** What the kernel says once it has started, where it is not Linux. */
  until?: string;
  signal?: AbortSignal;
}

/** What became of the stage. */
interface Outcome {
  run: RomRun;
  program: Program;
  followed: Followed;
  /** Whether it came to a good end, as the script says or in a way of its own. */
  finished: boolean;
  /** With no kernel to read, a flash window that stays closed does no harm yet. */
  mayStayClosed: boolean;
  isHarmless(found: RomRun["findings"][number]): boolean;
}

export async function verifyRom(request: VerifyRequest): Promise<RomVerdict> {
  const { rom, target, strict, until, signal } = request;
  const cpu = await openRomCpu(request.cpu ?? "interpreter", target, rom);
  const outcome = await runStage(request, cpu);
  const verdict = blankVerdict(outcome.followed);
  const mismatch = await consoleMismatch(outcome, target);
  const kernels = kernelsOf(rom);
  checkImage(rom, verdict, strict);
  const hasMemory = outcome.finished && judgeRows(target, verdict, kernels.length > 0);
  const canGoOn = (): boolean =>
    hasMemory && isSound(outcome) && verdict.failures.every(({ kind }) => kind === "checksum");
  const { ending, lowMemory } = outcome.followed;
  // Only a model's DRAM can fade.
  if (canGoOn()) await target.inBoardTime(() => checkMemory(target, verdict, lowMemory, signal));
  if (canGoOn() && lowMemory !== undefined) verdict.failures.push(...tooLargeKernels(kernels, lowMemory));
  if (canGoOn() && kernels.length > 0 && ending.kind === "done" && !isFailureCode(ending.code)) {
    const { startKernel } = await import("./start-kernel.js");
    await cpu.handOver(ending.code);
    const onlyEnters = until === undefined && !startsLinux(rom, kernels);
    await startKernel(target, verdict, { timeoutMs: patienceOf(request).totalMs, until, onlyEnters, signal });
  }

  const original = isSpotless(outcome) ? undefined : await request.original?.();
  const told = original ? await followAgain(outcome, original.program, request) : outcome;
  const findings = judgeFindings(told, strict);
  verdict.failures.unshift(
    ...(told.mayStayClosed ? [] : endingProblems(told.followed, told.program, told.run, rom)),
    ...(mismatch ? [consoleProblem(mismatch, told.program)] : []),
    ...(ending.kind === "done"
      ? await checkRecording(request, told.followed, told.run.accesses, verdict)
      : []),
    ...findings.failures,
  );
  verdict.warnings.push(...findings.warnings);
  if (told.mayStayClosed) {
    verdict.notes.push(
      `after its stage the ROM stops with POST ${hex(FLASH_CLOSED, 8)}, since it cannot read the rest of its flash; with a kernel it would fail`,
    );
  }
  await locateProblems(verdict, request, request.original !== undefined && !original);
  return { ...verdict, ok: verdict.failures.length === 0, console: outcome.run.console };
}

function patienceOf({ timeoutMs = DEFAULT_TIMEOUT_MS }: VerifyRequest): Patience {
  return { silenceMs: Math.min(SILENCE_MS, timeoutMs), totalMs: timeoutMs };
}

/** Leaves the CPU halted. */
async function runStage(request: VerifyRequest, cpu: RomCpu): Promise<Outcome> {
  const { rom, signal } = request;
  const { program } = request.stage;
  const patience = patienceOf(request);
  const run = new RomRun(request, { cpu, mayRestart: mayRestart(program) }, patience, signal);
  const followed = await followScript(program, run, { rom, silenceMs: patience.silenceMs, signal });
  const { ending, lockStep, stageEnd } = followed;
  const finished =
    ending.kind === "done" || (ending.kind === "differs" && (await runOn(run, lockStep.position)));
  await cpu.halt();

  const mayStayClosed = ending.kind === "done" && ending.code === FLASH_CLOSED && kernelsOf(rom).length === 0;
  const isHarmless: Outcome["isHarmless"] = ({ finding, index }) =>
    mayStayClosed && finding.grade === "fails" && index >= stageEnd && index < run.accesses.length;
  return { run, program, followed, finished, mayStayClosed, isHarmless };
}

/** Follows the accesses already made in the same program with its real files, so that problems name their lines. */
async function followAgain(outcome: Outcome, program: Program, request: VerifyRequest): Promise<Outcome> {
  if (outcome.followed.ending.kind === "spins") return outcome;
  const made = madeAlready(outcome.run.accesses);
  const { rom, signal } = request;
  const followed = await followScript(program, made, {
    rom,
    silenceMs: patienceOf(request).silenceMs,
    signal,
  });
  return { ...outcome, program, followed };
}

/** The stage did as the script says, and nothing that would fail on the board. */
function isSound({ followed, run, isHarmless }: Outcome): boolean {
  return (
    followed.ending.kind === "done" &&
    run.findings.every((found) => found.finding.grade !== "fails" || isHarmless(found))
  );
}

/** It is sound, and not even out of spec. */
function isSpotless({ followed, run, isHarmless }: Outcome): boolean {
  return followed.ending.kind === "done" && run.findings.every(isHarmless);
}

function blankVerdict({ stepsDone, lockStep }: Followed): RomVerdict {
  return {
    ok: false,
    steps: stepsDone,
    accesses: lockStep.matched.filter(Boolean).length,
    recordingCompared: false,
    rowsTested: 0,
    bytesTested: 0,
    failures: [],
    warnings: [],
    notes: [],
    console: "",
  };
}

/** A write to the console's UART whose value the ROM did not leave there. */
interface ConsoleMismatch {
  step: string;
  write: Operation;
  actual: number;
}

async function consoleMismatch(
  { followed: { ending, lockStep } }: Outcome,
  target: QemuTarget,
): Promise<ConsoleMismatch | undefined> {
  const mismatch = ending.kind === "done" ? await lockStep.normaliser.uart.firstMismatch(target) : undefined;
  return mismatch && { ...mismatch, step: lockStep.unseen.get(mismatch.write) ?? "" };
}

function consoleProblem({ step, write, actual }: ConsoleMismatch, program: Program): RomProblem {
  return {
    kind: "difference",
    message: "the ROM leaves the console set up differently from the script",
    ...placeOf(program, step, write.site),
    expected: operationText(write),
    actual: `the register holds ${hex(actual, 8)}`,
  };
}

function judgeFindings(
  { run, program, followed, isHarmless }: Outcome,
  strict = false,
): Pick<RomVerdict, "failures" | "warnings"> {
  const failures: RomProblem[] = [];
  const warnings: RomProblem[] = [];
  for (const found of run.findings) {
    const { grade, rule, message, cause, cure } = found.finding;
    const blamed = followed.lockStep.matched[found.index];
    ((grade === "fails" || strict) && !isHarmless(found) ? failures : warnings).push({
      kind: "finding",
      message: grade === "fails" ? message : `out of spec: ${message}`,
      rule,
      ...(blamed && placeOf(program, blamed.step, blamed.operation.site)),
      pc: blamed && run.accesses[found.index].pc,
      cause,
      cure,
    });
  }
  return { failures, warnings };
}

async function locateProblems(
  { failures, warnings }: RomVerdict,
  { sourceMap }: VerifyRequest,
  lacksFiles: boolean,
): Promise<void> {
  const placed = [...failures, ...warnings].filter(({ file, cause }) => file || cause);
  const map = placed.length > 0 ? await sourceMap?.() : undefined;
  if (map) for (const problem of placed) locateProblem(problem, map, lacksFiles);
}

/** Lets the ROM go on so that the model can judge all of it. Tells whether its stage came to a good end. */
async function runOn(run: RomRun, from: number): Promise<boolean> {
  for (let index = from; index < from + MOST_AFTER_DIFFERENCE; index++) {
    const access = await run.at(index);
    if (!access) break;
    const code = firmwareCodeOf(access);
    if (code !== undefined) return code === FLASH_CLOSED || !isFailureCode(code);
  }
  return false;
}
