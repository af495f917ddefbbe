import { readMtrrs } from "../../../hardware/mtrr.js";
import { formatSize } from "../../../hardware/numbers.js";
import { formatRange } from "../../../hardware/ranges.js";
import type { Call } from "../../command.js";
import { table } from "../../table.js";

export async function mtrr(call: Call): Promise<void> {
  const mtrrs = await readMtrrs((await call.session()).target, call.signal);
  call.out.report(mtrrs, () => {
    const { enabled, fixedEnabled, defaultType, fixed, variable, variableCount } = mtrrs;
    const state = enabled
      ? `MTRRs are on; the default type is ${defaultType}`
      : "MTRRs are off, so all memory is uncached";
    const rows = [
      ...(fixedEnabled ? fixed : []).map((range) => [
        "fixed",
        formatRange(range),
        formatSize(range.length),
        range.type,
      ]),
      ...variable.map((range) => [
        `variable ${range.index}`,
        formatRange(range),
        formatSize(range.length),
        range.contiguous ? range.type : `${range.type}; its mask has gaps, so it covers other addresses too`,
      ]),
    ];
    const heading = `${state}\nfixed ranges are ${fixedEnabled ? "on" : "off"}; ${variable.length} of ${variableCount} variable ranges are in use`;
    return `${heading}\n${table(rows, "  ")}`.trimEnd();
  });
}
