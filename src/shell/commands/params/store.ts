import { applySteps, type FlashStep } from "../../../firmware/flash-steps.js";
import { readRomFile } from "../../../firmware/layout.js";
import type { ParameterFlash } from "../../../firmware/params/log.js";
import { writeOutput } from "../../../hardware/files.js";
import type { Call } from "../../command.js";

/** Where the parameters are kept. */
export interface ParameterStore extends ParameterFlash {
  /** Carries out the steps in their order. */
  apply(steps: readonly FlashStep[]): Promise<void>;
}

function imageStore(path: string): ParameterStore {
  const rom = readRomFile(path);
  return { ...rom, apply: async (steps) => writeOutput(path, applySteps(rom.image, steps)) };
}

export async function openStore(call: Call): Promise<ParameterStore> {
  return imageStore(call.option("rom") ?? "");
}
