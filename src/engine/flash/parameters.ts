/** Reads and changes parameters, wherever they are kept, and those of an image file. */
import { applySteps } from "../../firmware/image/flash-steps.js";
import { readRomFile } from "../../firmware/image/layout.js";
import {
  type ParameterFlash,
  type ParameterStore,
  planParameterChange,
  readParameters,
} from "../../firmware/params/log.js";
import { parseAssignments } from "../../firmware/params/settings.js";
import { writeOutput } from "../../support/files.js";
import type { Reporter } from "../session/task.js";
import type { BootParameters, ParameterChange } from "./results.js";

export interface ParameterRequest {
  /** As in `baud=9600`. */
  assignments: readonly string[];
  dryRun?: boolean;
  /** Goes on where the change could not survive a loss of power. */
  force?: boolean;
}

export function parametersIn({ warn }: Reporter, flash: ParameterFlash): BootParameters {
  const { parameters, isStored } = readParameters(flash);
  if (!isStored) warn("the parameter block has no valid record, so the board's defaults apply");
  return parameters;
}

export async function changeParameters(
  reporter: Reporter,
  store: ParameterStore,
  { assignments, dryRun, force }: ParameterRequest,
): Promise<ParameterChange> {
  const changes = parseAssignments(assignments, store);
  const parameters = { ...parametersIn(reporter, store), ...changes };
  if (!parameters.writethrough) delete parameters.writethrough;
  const steps = planParameterChange(store, parameters, force);
  const changed = steps.length > 0 && !dryRun;
  if (changed) await store.apply(steps);
  return { changed, parameters };
}

export function readImageParameters(reporter: Reporter, path: string): BootParameters {
  return parametersIn(reporter, readRomFile(path));
}

/** The changed image replaces the file, unless `saveAs` names another. */
export function setImageParameters(
  reporter: Reporter,
  path: string,
  request: ParameterRequest & { saveAs?: string },
): Promise<ParameterChange> {
  const rom = readRomFile(path);
  const apply: ParameterStore["apply"] = async (steps) =>
    writeOutput(request.saveAs ?? path, applySteps(rom.image, steps));
  return changeParameters(reporter, { ...rom, apply }, request);
}
