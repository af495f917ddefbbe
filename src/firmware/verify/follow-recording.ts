/** Compares a ROM's accesses with those that a journal recorded. */
import type { Access, Operation } from "../../hardware/bus/access.js";
import type { CodeAccess } from "../../hardware/target/cpu.js";
import type { Rom } from "../image/layout.js";
import { Difference, LockStep } from "./lock-step.js";
import { madeAlready } from "./rom-run.js";

export interface RecordingOutcome {
  difference?: Difference;
  /** The first read before the difference that gave the ROM another value. It may be the reason. */
  otherValue?: { operation: Operation; recorded: number[]; actual: number[] };
}

/** `accesses` are the stage's own, without those of the hooks around it. */
export async function followRecording(
  recorded: Iterable<{ step: string; access: Access }>,
  accesses: readonly CodeAccess[],
  rom: Rom,
): Promise<RecordingOutcome> {
  const lockStep = new LockStep(madeAlready(accesses), rom);
  let otherValue: RecordingOutcome["otherValue"];
  try {
    for (const { step, access } of recorded) {
      const { operation, result } = access;
      const before = lockStep.position;
      lockStep.step = step;
      const [actual] = (await lockStep.run([operation])).results;
      // What a read-modify-write found goes no further, and the comparison already allows for it.
      const matters = operation.kind !== "modify" && lockStep.position > before;
      if (matters && result && actual && result.join() !== actual.join()) {
        otherValue ??= { operation, recorded: result, actual };
      }
    }
  } catch (error) {
    if (error instanceof Difference) return { difference: error, otherValue };
    throw error;
  }
  const { step, position } = lockStep;
  if (position === accesses.length) return {};
  return { difference: new Difference(step, position, undefined, accesses[position]), otherValue };
}
