/** What is said of a value that is over its limit, whether the compiler or the interpreter finds it. */
import { hex } from "../../support/numbers.js";

/**
 * A plain string names where the bits were to go, and follows "does not fit". `countOf` does the same for an index or
 * a length, which is shown in decimal. A whole `cause` is for a test whose value would mean nothing to the reader.
 */
export type Misfit = string | { countOf: string } | { cause: string; cure: string };

export function explainMisfit(
  what: Misfit,
  value: number,
  max: number,
  found: "compiling" | "running",
): { cause: string; cure: string } {
  if (typeof what !== "string" && "cause" in what) return what;
  const [place, shown] = typeof what === "string" ? [what, hex] : [what.countOf, String];
  const cause = `${shown(value)} does not fit ${place}`;
  if (found === "running") {
    return {
      cause: `${cause}: the most is ${shown(max)}`,
      cure:
        shown === hex
          ? "mask the value with & if its other bits do not matter"
          : "test the number with if before it is used",
    };
  }
  const isMask = shown === hex && value > 0x80000000 && (max & (max + 1)) === 0;
  return {
    cause,
    cure: isMask ? `values are 32 bits wide: write (…) & ${hex(max)}` : `use at most ${shown(max)}`,
  };
}
