/** Lines that come again and again within a step, but not one after the other, become a function. */
import { type Block, blockOf, type Hole, numberText, tidied } from "./blocks.js";
import type { Routines } from "./routines.js";

/** How many blocks are searched at a time, which keeps the time linear and the memory flat. */
const WINDOW = 2048;
/** In blocks. Places that begin with the same `shortest` are compared. */
const LENGTH = { shortest: 3, longest: 64 };
const FEWEST_LINES = 5;
const FEWEST_LINES_SAVED = 6;
const MOST_PARAMETERS = 2;
/** A function's heading, its end and the space around it. */
const OVERHEAD = 3;

interface Repeat {
  starts: number[];
  length: number;
  saved: number;
}

/** Only data can be a parameter. */
const isSameButForData = (a: Block, b: Block | undefined): boolean =>
  a.shape === b?.shape &&
  a.holes.every(({ role, value }, at) => role === "data" || b.holes[at].value === value);

/** Each hole's value at every place. */
const columnsAt = (
  blocks: readonly (Block | undefined)[],
  starts: readonly number[],
  offset: number,
): number[][] =>
  (blocks[starts[0] + offset] as Block).holes.map((_, hole) =>
    starts.map((start) => (blocks[start + offset] as Block).holes[hole].value),
  );

const varies = (column: readonly number[]): boolean => column.some((value) => value !== column[0]);

/** Grows the repeat block by block, and lets go of the places that stop following. */
function bestRepeat(free: readonly (Block | undefined)[], candidates: readonly number[]): Repeat | undefined {
  let starts = candidates.filter((start) => free[start]);
  let [best, lines]: [Repeat | undefined, number] = [undefined, 0];
  const parameters = new Set<string>();
  for (let offset = 0; offset < LENGTH.longest && starts.length > 1; offset++) {
    const block = free[starts[0] + offset];
    if (!block) break;
    let end = -1;
    starts = starts.filter((start) => {
      const follows = start > end && isSameButForData(block, free[start + offset]);
      if (follows) end = start + offset;
      return follows;
    });
    for (const column of columnsAt(free, starts, offset)) if (varies(column)) parameters.add(column.join());
    if (parameters.size > MOST_PARAMETERS) break;
    lines += block.weight;
    const saved = starts.length * (lines - 1) - lines - OVERHEAD;
    if (lines >= FEWEST_LINES && saved >= Math.max(FEWEST_LINES_SAVED, best?.saved ?? 0))
      best = { starts, length: offset + 1, saved };
  }
  return best;
}

function withCalls(blocks: readonly Block[], routines: Routines): Block[] {
  const byOpening = new Map<string, number[]>();
  for (let start = 0; start + LENGTH.shortest <= blocks.length; start++) {
    // A delay belongs to the access before it.
    if (blocks[start].weight === 0 || !blocks[start].hasCode) continue;
    const opening = blocks
      .slice(start, start + LENGTH.shortest)
      .map(({ hash, holes }) => [hash, holes.filter(({ role }) => role !== "data").map(({ value }) => value)])
      .join(";");
    if (!byOpening.get(opening)?.push(start)) byOpening.set(opening, [start]);
  }
  const free: (Block | undefined)[] = [...blocks];
  const calls = new Map<number, Block>();
  const promising = [...byOpening.values()]
    .map((starts) => ({ starts, saved: bestRepeat(free, starts)?.saved ?? 0 }))
    .filter(({ saved }) => saved > 0)
    .sort((a, b) => b.saved - a.saved);
  for (const { starts } of promising) {
    const repeat = bestRepeat(free, starts);
    if (!repeat) continue;
    for (const [at, call] of callsOf(blocks, repeat, routines).entries()) calls.set(repeat.starts[at], call);
    for (const start of repeat.starts) free.fill(undefined, start, start + repeat.length);
  }
  return free.flatMap((block, at) => block ?? calls.get(at) ?? []);
}

function callsOf(blocks: readonly Block[], { starts, length }: Repeat, routines: Routines): Block[] {
  const parameters = new Map<string, { name: string; hole: Hole; column: number[] }>();
  const termOf = (hole: Hole, column: number[]): string => {
    if (!varies(column)) return numberText(hole, hole.value);
    // Unlike any name that a loop gives its variables.
    const stem = hole.noun === "address" ? "base" : "given";
    const isTaken = [...parameters.values()].some(({ name }) => name === stem);
    const parameter = parameters.get(column.join()) ?? { name: stem + (isTaken ? "B" : ""), hole, column };
    parameters.set(column.join(), parameter);
    return parameter.name;
  };
  const body = blocks.slice(starts[0], starts[0] + length).flatMap((block, offset) => {
    const terms = columnsAt(blocks, starts, offset).map((column, at) => termOf(block.holes[at], column));
    const comments = block.comments.map((comment, at) =>
      starts.every((start) => blocks[start + offset].comments[at] === comment) ? comment : "",
    );
    return block.print(terms, comments, 0);
  });
  const list = [...parameters.values()];
  const heading = `(${list.map(({ name }) => `${name}: number`).join(", ")}): void {`;
  const name = routines.declare("sequence", "The firmware does this several times.", [
    heading,
    ...Array.from(tidied(body), (line) => `  ${line}`),
    "}",
  ]);
  return starts.map((_, place) =>
    blockOf(`${name}(${list.map(({ hole, column }) => numberText(hole, column[place])).join(", ")});`),
  );
}

export function* foldSequences(blocks: Iterable<Block>, routines: Routines): Generator<Block> {
  let window: Block[] = [];
  for (const block of blocks) {
    if (window.push(block) < WINDOW) continue;
    yield* withCalls(window, routines);
    window = [];
  }
  yield* withCalls(window, routines);
}
