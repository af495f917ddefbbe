/** Finds blocks that come round after round, alike but for their numbers. A pass looks a bounded way ahead, so the time is linear. */
import { lowBits } from "../../support/numbers.js";
import type { Block, Hole } from "./blocks.js";
import { Lookahead } from "./lookahead.js";
import { type Course, changes, type Loop, loopBlock, valueIn } from "./loop-block.js";

export interface Pass {
  /** In blocks. */
  longestBody: number;
  mayUseTables: boolean;
}

/** A loop is chosen by this many rounds at most. One that needs no table then goes on for as long as it holds. */
const MOST_ROUNDS = 256;
const MOST_COLUMNS = 3;
/** Any two numbers are a step apart. */
const FEWEST_ROUNDS_TO_STEP = 3;
const FEWEST_LINES_TO_STEP = 6;

/** Fewer rounds read better written out. */
function fewestRounds(lines: number, { mayUseTables }: Pass): number {
  if (!mayUseTables) return lines <= 2 ? 4 : 3;
  return lines === 1 ? 8 : lines <= 3 ? 4 : lines < 8 ? 3 : 2;
}

/** The values of a few registers in a row may well rise evenly by chance. */
function isChance({ body, rounds, courses }: Loop, lines: number): boolean {
  if (rounds * lines >= FEWEST_LINES_TO_STEP) return false;
  return body.flatMap(({ holes }) => holes).some(({ role }, at) => role === "data" && changes(courses[at]));
}

function regularCourse(hole: Hole, values: readonly number[]): Course | undefined {
  const [first, second] = values;
  if (hole.role === "time") {
    const most = Math.max(...values);
    return most <= 1.25 * Math.min(...values) + 2 ? { kind: "step", first: most, step: 0 } : undefined;
  }
  if (first !== second && values.length < FEWEST_ROUNDS_TO_STEP) return undefined;
  const step = second - first;
  if (values.every((value, round) => value === first + step * round)) return { kind: "step", first, step };
  if (hole.role !== "data") return undefined;
  for (const flip of [0, lowBits(hole.bits ?? 32)]) {
    const seed = (first ^ flip) >>> 0;
    const course = { kind: "shift", seed, isLeft: (second ^ flip) >>> 0 > seed, flip } as const;
    if (values.every((value, round) => value === valueIn(course, round))) return course;
  }
  return undefined;
}

/** Numbers that move together, such as addresses in one row of memory, share a column. */
function tableCourse(values: number[], columns: number[][]): Course {
  for (const [column, entries] of columns.entries()) {
    const first = values[0] - entries[0];
    if (first >= 0 && values.every((value, round) => value === entries[round] + first))
      return { kind: "table", column, first };
  }
  return { kind: "table", column: columns.push(values) - 1, first: 0 };
}

const isAlike = (a: Block, b: Block | undefined): b is Block => a.hash === b?.hash && a.shape === b.shape;

/** The loop that the next `rounds` times `period` blocks are, if they are one. */
function fit(ahead: Lookahead<Block>, period: number, rounds: number, pass: Pass): Loop | undefined {
  const loop: Loop = { body: [], rounds, courses: [], columns: [] };
  const mostColumns = pass.mayUseTables ? Math.min(MOST_COLUMNS, rounds - 1) : 0;
  let stepsRegisters = false;
  for (let at = 0; at < period; at++) {
    const blocks = [ahead.peek(at) as Block];
    for (let round = 1; round < rounds; round++) {
      const next = ahead.peek(at + round * period);
      if (!isAlike(blocks[0], next)) return undefined;
      blocks.push(next);
    }
    loop.body.push(blocks[0]);
    for (const [index, hole] of blocks[0].holes.entries()) {
      const values = blocks.map(({ holes }) => holes[index].value);
      const course = regularCourse(hole, values);
      if (!course && hole.role !== "data") return undefined;
      stepsRegisters ||= hole.role === "register" && values[0] !== values[1];
      loop.courses.push(course ?? tableCourse(values, loop.columns));
      if (loop.columns.length > (stepsRegisters ? 0 : mostColumns)) return undefined;
    }
  }
  return loop;
}

/** Doubles the rounds until they do not fit, and then halves the gap. */
function longestFit(ahead: Lookahead<Block>, period: number, fewest: number, pass: Pass): Loop | undefined {
  let best = fit(ahead, period, fewest, pass);
  let tooMany = MOST_ROUNDS + 1;
  while (best && best.rounds + 1 < tooMany) {
    const rounds = Math.min(2 * best.rounds, (best.rounds + tooMany) >> 1);
    const longer = fit(ahead, period, rounds, pass);
    if (longer) best = longer;
    else tooMany = rounds;
  }
  return best;
}

function bestLoop(ahead: Lookahead<Block>, pass: Pass): Loop | undefined {
  const first = ahead.peek() as Block;
  let [best, mostSaved, lines]: [Loop | undefined, number, number] = [undefined, 0, first.weight];
  // A delay belongs to the access before it.
  if (lines === 0) return undefined;
  for (let period = 1; period <= pass.longestBody && best?.rounds !== MOST_ROUNDS; period++) {
    const next = ahead.peek(period);
    if (!next) break;
    const loop = isAlike(first, next) && longestFit(ahead, period, fewestRounds(lines, pass), pass);
    const saved = loop && !isChance(loop, lines) ? (loop.rounds - 1) * lines : 0;
    if (loop && saved > mostSaved) [best, mostSaved] = [loop, saved];
    lines += next.weight;
  }
  return best;
}

function goesOn({ body, courses, rounds }: Loop, ahead: Lookahead<Block>): boolean {
  let at = 0;
  return body.every((block, index) => {
    const next = ahead.peek(index);
    return (
      isAlike(block, next) &&
      next.holes.every(({ role, value }) => {
        const course = courses[at++];
        if (course.kind === "table") return false;
        return role === "time" ? value <= valueIn(course, rounds) : value === valueIn(course, rounds);
      })
    );
  });
}

/** A comment that differs between rounds names the first and the last, if each is one name. */
function range(first: string, last: string): string {
  if (last.startsWith(first)) return first;
  return last && !/[,…]/.test(first + last) ? `${first} … ${last}` : "";
}

/** Takes the loop's blocks from the stream. */
function take(loop: Loop, ahead: Lookahead<Block>): Block {
  const takeRound = (): string[] => loop.body.flatMap(() => (ahead.take() as Block).comments);
  const firsts = takeRound();
  ahead.skip((loop.rounds - 2) * loop.body.length);
  let lasts = takeRound();
  for (; goesOn(loop, ahead); loop.rounds++) lasts = takeRound();
  return loopBlock(
    loop,
    firsts.map((first, at) => range(first, lasts[at])),
  );
}

export function* foldLoops(blocks: Iterable<Block>, pass: Pass): Generator<Block> {
  const ahead = new Lookahead(blocks);
  while (ahead.peek()) {
    const loop = bestLoop(ahead, pass);
    yield loop ? take(loop, ahead) : (ahead.take() as Block);
  }
}
