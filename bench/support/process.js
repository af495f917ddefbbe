import { lbshOk } from "../../test/support/lbsh.js";

const REPORT_PEAK = encodeURIComponent(
  'process.on("exit", () => console.error("peak KiB", process.resourceUsage().maxRSS))',
);

/** Runs lbsh to its end, and adds the whole process's time and peak resident memory to the result. */
export async function measureLbsh(args, options = {}) {
  const start = performance.now();
  const result = await lbshOk(args, {
    ...options,
    env: { NODE_OPTIONS: `--import=data:text/javascript,${REPORT_PEAK}` },
  });
  return {
    ...result,
    ms: performance.now() - start,
    peakMiB: Number(/peak KiB (\d+)\s*$/.exec(result.stderr)[1]) / 1024,
  };
}
