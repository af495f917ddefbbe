import type { Target } from "../../hardware/target/target.js";
import { GiB, MiB } from "../../support/numbers.js";

export const LIMITS = {
  /** The APICs and the flash lie above. */
  ram: { least: MiB, most: 4 * GiB - 32 * MiB },
  instructionNs: { least: 1, most: 1_000_000 },
};

/** How long a run may take where nobody is there to press Ctrl-C. */
export function defaultSeconds({ traits }: Target): number | undefined {
  return traits.slowLink ? undefined : 60;
}
