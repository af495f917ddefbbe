import { msr, setting } from "lbsh";

/** Where a ROM has its cache-as-RAM open, this variable range holds it. */
export const SCRATCH_RANGE = 6;
const BASE = 0x200 + 2 * SCRATCH_RANGE;
const VALID = 0x800;
const WRITE_BACK = 6;

export function holdsScratch(): boolean {
  const base = setting("cacheAsRamBase", 0);
  if (base === 0) return false;
  // The mask comes first: a range that has been given back keeps its base, which the shell never had.
  if ((msr.read(BASE + 1).lo & VALID) === 0) return false;
  return msr.read(BASE).lo === (base | WRITE_BACK);
}
