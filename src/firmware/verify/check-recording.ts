/** Holds a ROM, and the steps that it was built from, to the accesses that a journal recorded. */
import { isDeepStrictEqual } from "node:util";
import { TIME_STAMP_MSR } from "../../hardware/bus/access.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import type { CodeAccess } from "../../hardware/target/cpu.js";
import type { Recording } from "../../journal/rebuild/recording.js";
import type { Stage } from "../../scripts/program/program.js";
import { hex } from "../../support/numbers.js";
import type { Rom } from "../image/layout.js";
import { describeDifference, placeOf } from "./describe.js";
import { followRecording } from "./follow-recording.js";
import type { Followed } from "./follow-script.js";
import { replayRecording } from "./replay-recording.js";
import type { RomProblem, RomVerdict } from "./verdict.js";

export type RecordedRun = Pick<Recording, "dimms" | "inexact" | "accesses">;

type Dimms = readonly (Uint8Array | undefined)[];

interface RecordingRequest {
  rom: Rom;
  stage: Stage;
  recording?: RecordedRun;
  target: { dimms: Dimms };
  signal?: AbortSignal;
}

const RECORD_AGAIN = "the journal's steps no longer do what it recorded: record them again";

/** For a ROM that did as its steps say. Gives the failures, and adds notes and warnings to the verdict. */
export async function checkRecording(
  { recording, rom, target, stage: { program }, signal }: RecordingRequest,
  { stageStart, stageEnd, lockStep }: Followed,
  accesses: readonly CodeAccess[],
  verdict: RomVerdict,
): Promise<RomProblem[]> {
  if (!recording) return [];
  const excuse = (reason: string): RomProblem[] => {
    verdict.notes.push(`compared with a fresh run of the journal's steps, since ${reason}`);
    return [];
  };
  if (recording.inexact) return excuse(recording.inexact);
  if (!recording.dimms) return excuse("the journal does not say which DIMMs it had");
  /** Other values explain a difference only if the steps, given the recorded ones, make the recorded accesses. */
  const unexplained = async (): Promise<RomProblem[] | undefined> => {
    const change = await replayRecording(program, recording.accesses(), signal);
    if (!change) return undefined;
    const { step, site, recorded, made } = change;
    const message = "the ROM's steps differ from the recording, even when they read what it read";
    const place = placeOf(program, step, site);
    return [{ kind: "recording", message, ...place, expected: recorded, actual: made, cure: RECORD_AGAIN }];
  };
  if (!isDeepStrictEqual(contentsOf(recording.dimms), contentsOf(target.dimms)))
    return (await unexplained()) ?? excuse("the DIMMs differ");

  const own = accesses.slice(stageStart, stageEnd);
  const { difference, otherValue } = await followRecording(recording.accesses(), own, rom);
  verdict.recordingCompared = true;
  if (!difference) return [];
  const made = lockStep.matched[stageStart + difference.index];
  const problem: RomProblem = {
    kind: "recording",
    message: `the ROM differs from the recording at access ${stageStart + difference.index + 1}`,
    ...(made?.step === difference.step || !difference.expected
      ? placeOf(program, made.step, made.operation.site)
      : placeOf(program, difference.step, difference.expected.site)),
    ...describeDifference(difference, rom),
  };
  if (!otherValue) return [{ ...problem, cure: RECORD_AGAIN }];
  const failures = await unexplained();
  if (failures) return failures;

  const { operation, recorded, actual } = otherValue;
  if (operation.kind === "readMsr" && operation.index === TIME_STAMP_MSR) {
    verdict.recordingCompared = false;
    return excuse("they depend on rdtsc()");
  }
  const [then, now] = [recorded, actual].map((values) => values.map((each) => hex(each)));
  verdict.warnings.push({
    ...problem,
    cause: `${operationText(operation)} gave ${then} then, and ${now} now`,
  });
  return [];
}

function contentsOf(dimms: Dimms): string[] {
  return dimms.flatMap((spd, slot) => (spd ? [`${slot}: ${spd.join()}`] : []));
}
