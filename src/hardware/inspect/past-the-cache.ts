import type { Operation } from "../bus/access.js";
import { MTRR } from "../bus/memory-types.js";
import { canFlush, runAll, type Target } from "../target/target.js";
import { hasMtrrs } from "./mtrr.js";

type Reach = Pick<Target, "run" | "checkCan">;

/**
 * Runs a test of RAM so that DRAM answers it, and not the cache. `work` must put the operations of `flush` between
 * a write and its reading back. An old monitor and SerialICE cannot flush, so there the MTRRs are off meanwhile.
 */
export async function pastTheCache<Result>(
  target: Reach,
  work: (flush: Operation[]) => Promise<Result>,
): Promise<Result> {
  if (canFlush(target)) return work([{ kind: "wbinvd" }]);
  const index = MTRR.defaultType;
  const [[lo, hi]] = (await hasMtrrs(target)) ? await runAll(target, [{ kind: "readMsr", index }]) : [[0, 0]];
  if (!(lo & MTRR.on)) return work([]);
  await runAll(target, [{ kind: "writeMsr", index, lo: (lo & ~MTRR.on) >>> 0, hi }]);
  try {
    return await work([]);
  } finally {
    await runAll(target, [{ kind: "writeMsr", index, lo, hi }]);
  }
}
