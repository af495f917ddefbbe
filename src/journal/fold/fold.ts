import { type Block, blockOf, linesOf, tidied } from "./blocks.js";
import { foldLoops, type Pass } from "./loops.js";
import type { Routines } from "./routines.js";
import { foldSequences } from "./sequences.js";

/** Inner loops come first, so that the rounds of an outer one look alike. */
const PASSES: Pass[] = [
  { longestBody: 4, mayUseTables: false },
  { longestBody: 4, mayUseTables: false },
  { longestBody: 48, mayUseTables: false },
  { longestBody: 48, mayUseTables: true },
  { longestBody: 48, mayUseTables: true },
];

/** Statements, one to a line, as loops and calls that make the same accesses. It streams. */
export function folded(lines: Iterable<string>, routines: Routines): Generator<string> {
  const blocks = (function* (): Generator<Block> {
    for (const line of lines) yield blockOf(line);
  })();
  return tidied(
    (function* (): Generator<string> {
      for (const block of foldSequences(PASSES.reduce(foldLoops, blocks), routines)) yield* linesOf(block);
    })(),
  );
}
