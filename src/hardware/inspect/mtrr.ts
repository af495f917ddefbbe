import { BoardError } from "../../support/errors.js";
import type { Operation, Range } from "../bus/access.js";
import { FIXED_MTRRS, MTRR, memoryTypeName } from "../bus/memory-types.js";
import { runAll, type Target } from "../target/target.js";

export interface TypedRange extends Range {
  type: string;
}

export interface Mtrrs {
  enabled: boolean;
  fixedEnabled: boolean;
  defaultType: string;
  /** The first MiB, with neighbours of one type joined. */
  fixed: TypedRange[];
  /** Those in use, out of `variableCount`. */
  variable: (TypedRange & { index: number; contiguous: boolean })[];
  variableCount: number;
}

export async function hasMtrrs(target: Pick<Target, "run">, signal?: AbortSignal): Promise<boolean> {
  const [[, , , features]] = await runAll(target, [{ kind: "cpuid", leaf: 1, subleaf: 0 }], { signal });
  return (features & 0x1000) !== 0;
}

export async function readMtrrs(target: Pick<Target, "run">, signal?: AbortSignal): Promise<Mtrrs> {
  const readMsrs = (indexes: number[]): Promise<number[][]> =>
    runAll(
      target,
      indexes.map((index): Operation => ({ kind: "readMsr", index })),
      { signal },
    );
  if (!(await hasMtrrs(target, signal)))
    throw new BoardError("this CPU has no MTRRs", "cpuid(1).edx lacks bit 12");
  const [[capabilities], [defaults]] = await readMsrs([MTRR.capabilities, MTRR.defaultType]);
  const variableCount = capabilities & 0xff;
  const pairs = await readMsrs(
    Array.from({ length: variableCount * 2 }, (_, index) => MTRR.firstVariable + index),
  );
  const fixed = capabilities & 0x100 ? await readMsrs(FIXED_MTRRS.map(([index]) => index)) : [];
  return {
    enabled: (defaults & MTRR.on) !== 0,
    fixedEnabled: (defaults & MTRR.fixedOn) !== 0,
    defaultType: memoryTypeName(defaults),
    fixed: fixedRanges(fixed),
    variable: Array.from({ length: variableCount }, (_, index) =>
      variableRange(index, pairs[index * 2], pairs[index * 2 + 1]),
    ).flat(),
    variableCount,
  };
}

function fixedRanges(values: readonly number[][]): TypedRange[] {
  const ranges: TypedRange[] = [];
  for (const [index, halves] of values.entries()) {
    for (let piece = 0; piece < 8; piece++) {
      const type = memoryTypeName(halves[piece >> 2] >>> ((piece & 3) * 8));
      const last = ranges.at(-1);
      if (last?.type === type) last.length += FIXED_MTRRS[index][1];
      else ranges.push({ start: last ? last.start + last.length : 0, length: FIXED_MTRRS[index][1], type });
    }
  }
  return ranges;
}

function variableRange(
  index: number,
  [baseLow, baseHigh]: number[],
  [maskLow, maskHigh]: number[],
): Mtrrs["variable"] {
  if ((maskLow & MTRR.on) === 0) return [];
  const pageAddress = (low: number, high: number): bigint => (BigInt(high) << 32n) | (BigInt(low) & ~0xfffn);
  const mask = pageAddress(maskLow, maskHigh);
  const length = mask & -mask;
  const top = mask + length;
  // A mask whose ones stop at bit 31 matches again in every 4 GiB above.
  const contiguous = (top & (top - 1n)) === 0n && top > 1n << 32n;
  return [
    {
      index,
      start: Number(pageAddress(baseLow, baseHigh) & mask),
      length: Number(length),
      type: memoryTypeName(baseLow),
      contiguous,
    },
  ];
}
