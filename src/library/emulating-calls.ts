import type { Emulation } from "../engine/emulate/emulation.js";
import { defaultSeconds, LIMITS } from "../engine/emulate/limits.js";
import type { EmulationResult } from "../engine/emulate/results.js";
import type { Task } from "../engine/session/task.js";
import { throwIfInterrupted, UsageError } from "../support/errors.js";
import {
  BOOLEAN,
  CALL_OPTIONS,
  checkArgument,
  checkFields,
  IMAGE,
  type Kind,
  SECONDS,
  TEXT,
} from "./arguments.js";
import type { Calls } from "./calls.js";
import type { ContinueEmulationOptions } from "./emulating.js";
import type { Machine } from "./machine.js";

function whole({ least, most }: { least: number; most: number }): Kind {
  return {
    name: `a whole number from ${least} to ${most}`,
    fits: (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  };
}

const CONTINUE = {
  ...CALL_OPTIONS,
  until: TEXT,
  untilPost: whole({ least: 0, most: 0xff }),
  untilDram: BOOLEAN,
  timeoutSeconds: SECONDS,
};
const START = { ...CONTINUE, ram: whole(LIMITS.ram), instructionNs: whole(LIMITS.instructionNs) };

export async function runGuest(
  { session, signal }: Task,
  options: ContinueEmulationOptions,
): Promise<EmulationResult> {
  if (!session.guest)
    throw new UsageError("no firmware is being emulated", "call emulate first; a reset ends it");
  const { until, untilPost, untilDram, timeoutSeconds: seconds = defaultSeconds(session.target) } = options;
  const { result } = await (session.guest as Emulation).run({ until, untilPost, untilDram, seconds, signal });
  throwIfInterrupted(signal);
  return result;
}

export function emulatingCalls(calls: Calls): Pick<Machine, "emulate" | "continueEmulation"> {
  return {
    async emulate(image, options = {}): Promise<EmulationResult> {
      checkArgument("emulate", "the image", image, IMAGE);
      checkFields("emulate", "option", options, START);
      const { ram, instructionNs } = options;
      return calls.task("emulate", options, async (task) => {
        const [{ loadFirmware }, { startEmulation }] = await Promise.all([
          import("../engine/emulate/image.js"),
          import("../engine/emulate/start.js"),
        ]);
        await startEmulation(task.session, loadFirmware(image), { ram, instructionNs });
        return runGuest(task, options);
      });
    },
    async continueEmulation(options = {}): Promise<EmulationResult> {
      checkFields("continueEmulation", "option", options, CONTINUE);
      return calls.task("continue", options, (task) => runGuest(task, options));
    },
  };
}
