/** How each number changes from one round of a loop to the next, and the loop as source. */
import { hex } from "../../support/numbers.js";
import { type Block, type Hole, hashOf, numberText } from "./blocks.js";

export type Course =
  | { kind: "step"; first: number; step: number }
  /** Walking ones, or with `flip` walking zeros. */
  | { kind: "shift"; seed: number; isLeft: boolean; flip: number }
  /** An entry of one of the loop's tables, plus `first`. */
  | { kind: "table"; column: number; first: number };

export interface Loop {
  body: Block[];
  rounds: number;
  /** One for each hole of the body, in order. */
  courses: Course[];
  columns: number[][];
}

const COUNTERS = "ijklmnpq";
const ENTRIES_WIDTH = 96;

export function valueIn(course: Exclude<Course, { kind: "table" }>, round: number): number {
  if (course.kind === "step") return course.first + course.step * round;
  const shifted = course.isLeft ? course.seed * 2 ** round : course.seed / 2 ** round;
  // Bits that fall off either end are no walk.
  return Number.isInteger(shifted) && shifted < 2 ** 32 ? (shifted ^ course.flip) >>> 0 : Number.NaN;
}

export const changes = (course: Course): boolean => course.kind !== "step" || course.step !== 0;

const isZero = (term: string): boolean => Number(term) === 0;

/** `first` is what stands for the course's first value, which an outer loop may be changing. */
function termOf(course: Course, hole: Hole, first: string, counter: string, names: string[]): string {
  if (course.kind === "shift") {
    const shifted = `${numberText(hole, course.seed)} ${course.isLeft ? "<<" : ">>>"} ${counter}`;
    // In brackets, since an inner loop may add to it.
    return course.flip ? `(${numberText(hole, course.flip)} ^ (${shifted}))` : `(${shifted})`;
  }
  if (course.kind === "table")
    return isZero(first) ? names[course.column] : `${names[course.column]} + ${first}`;
  if (course.step === 0) return first;
  const size = Math.abs(course.step);
  const change = size === 1 ? counter : `${size < 10 ? size : hex(size)} * ${counter}`;
  return isZero(first) ? change : `${first} ${course.step < 0 ? "-" : "+"} ${change}`;
}

function wrapped(entries: readonly string[]): string[] {
  const fitting = ENTRIES_WIDTH / (entries[0].length + 2);
  const perLine = 2 ** Math.floor(Math.log2(Math.max(1, fitting)));
  return Array.from(
    { length: Math.ceil(entries.length / perLine) },
    (_, line) => `  ${entries.slice(line * perLine, (line + 1) * perLine).join(", ")},`,
  );
}

function headOf(loop: Loop, holes: readonly Hole[], counter: string, names: readonly string[]): string[] {
  const { rounds, columns, courses } = loop;
  if (columns.length === 0) return [`for (let ${counter} = 0; ${counter} < ${rounds}; ${counter}++)`];
  const tuple = (items: readonly string[]): string => (items.length > 1 ? `[${items.join(", ")}]` : items[0]);
  const entries = Array.from({ length: rounds }, (_, round) =>
    tuple(columns.map((column, index) => numberText(holes[index], column[round]))),
  );
  const counts = courses.some((course) => course.kind !== "table" && changes(course));
  const open = `for (const ${counts ? `[${counter}, ${tuple(names)}]` : tuple(names)} of [`;
  const close = counts ? "].entries())" : "])";
  const whole = open + entries.join(", ") + close;
  return whole.length <= ENTRIES_WIDTH ? [whole] : [open, ...wrapped(entries), close];
}

/** The loop as a block, whose holes are the first values of its courses. */
export function loopBlock(loop: Loop, comments: string[]): Block {
  const { body, rounds, courses, columns } = loop;
  const inner = body.flatMap(({ holes }) => holes);
  const holes = courses.flatMap((course, at) =>
    course.kind === "shift" ? [] : [{ ...inner[at], value: course.first }],
  );
  const shape = JSON.stringify([rounds, columns, courses.map((course) => ({ ...course, first: 0 }))]).concat(
    ...body.map((block) => `{${block.shape}}`),
  );
  const hasCode = body.some((block) => block.hasCode);
  const print: Block["print"] = (firsts, shown, depth) => {
    const counter = COUNTERS[depth];
    const tabled = columns.map(
      (_, column) =>
        inner[courses.findIndex((course) => course.kind === "table" && course.column === column)],
    );
    const names = tabled.map(({ noun }, column) => {
      const isAlone = tabled.filter((hole) => hole.noun === noun).length === 1;
      return `${noun}${isAlone ? "" : "ABC"[column]}${depth > 0 ? depth + 1 : ""}`;
    });
    const left = [...firsts];
    const terms = courses.map((course, at) =>
      termOf(course, inner[at], course.kind === "shift" ? "" : (left.shift() as string), counter, names),
    );
    const notes = [...shown];
    const lines = body.flatMap((block) =>
      block.print(terms.splice(0, block.holes.length), notes.splice(0, block.comments.length), depth + 1),
    );
    if (!hasCode) return [...lines, `// (${rounds} times)`];
    const head = headOf(loop, tabled, counter, names);
    const last = head.pop();
    const isOneStatement = lines.length === 1 && !/; [^/]|^\{/.test(lines[0]);
    if (isOneStatement && `${last} ${lines[0]}`.length <= ENTRIES_WIDTH + 10)
      return [...head, `${last} ${lines[0]}`];
    return [...head, `${last} {`, ...lines.map((line) => `  ${line}`), "}"];
  };
  const weight = body.reduce((sum, block) => sum + block.weight, 0);
  return { shape, hash: hashOf(shape), holes, comments, weight, hasCode, print };
}
