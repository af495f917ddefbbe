import { UsageError } from "./errors.js";

export const MAX_NODES = 65_536;
const RANGE = /\[(\d[\d,-]*)\]/;

export function tooMany(what = "targets"): UsageError {
  return new UsageError(`that is more than ${MAX_NODES} ${what}`, "check the ranges, or split the job");
}

/** `tcp:console[1-2]:[7001,7003-7004]` is six targets. A number written with leading zeros keeps its width. */
export function expandRanges(pattern: string, what?: string): string[] {
  // Split on a capturing pattern, so every second part is the inside of a range.
  return pattern.split(RANGE).reduce<string[]>(
    (names, part, index) => {
      const endings = index % 2 === 0 ? [part] : numbersIn(part, pattern, what);
      if (names.length * endings.length > MAX_NODES) throw tooMany(what);
      return names.flatMap((name) => endings.map((ending) => name + ending));
    },
    [""],
  );
}

function numbersIn(list: string, pattern: string, what?: string): string[] {
  let total = 0;
  return list.split(",").flatMap((item) => {
    const [, first, last = first] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(item) ?? [];
    const length = Number(last) - Number(first) + 1;
    if (!(length > 0))
      throw new UsageError(
        `[${list}] in ${pattern} is not a range`,
        "write it low to high, as in [1-8] or [1,3,5-7]",
      );
    total += length;
    if (total > MAX_NODES) throw tooMany(what);
    return Array.from({ length }, (_, step) => String(Number(first) + step).padStart(first.length, "0"));
  });
}

/** The reverse of `expandRanges`: a few patterns that together name just these nodes. */
export function foldNodes(nodes: readonly string[]): string[] {
  let rows = nodes.map((node) => node.split(/(\d+)/));
  const widest = rows.reduce((most, row) => Math.max(most, row.length), 0);
  for (let column = widest - 2; column > 0; column -= 2) {
    const alike = new Map<string, { row: string[]; numbers: string[] }>();
    for (const row of rows) {
      const key = (column < row.length ? row.with(column, "") : row).join("\0");
      const group = alike.get(key) ?? { row, numbers: [] };
      group.numbers.push(row[column]);
      alike.set(key, group);
    }
    rows = [...alike.values()].map(({ row, numbers }) =>
      numbers.length > 1 ? row.with(column, `[${asRuns(numbers)}]`) : row,
    );
  }
  return rows.map((row) => row.join(""));
}

function asRuns(numbers: readonly string[]): string {
  const runs: [first: string, last: string][] = [];
  for (const number of numbers.toSorted((a, b) => a.length - b.length || Number(a) - Number(b))) {
    const run = runs.at(-1);
    if (run && String(Number(run[1]) + 1).padStart(run[0].length, "0") === number) run[1] = number;
    else runs.push([number, number]);
  }
  return runs.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(",");
}
