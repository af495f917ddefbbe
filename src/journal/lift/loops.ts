import { type Lookahead, rewrite } from "./lookahead.js";

const FEWEST_ROUNDS = 4;

const isComment = (line: string): boolean => line.startsWith("//");

/** Whether the `length` lines that start `from` lines ahead are those of the body, over and over. */
function repeats(body: readonly string[], rest: Lookahead<string>, from: number, length: number): boolean {
  for (let at = 0; at < length; at++) if (rest.peek(from + at) !== body[at % body.length]) return false;
  return true;
}

/** Turns up to `longestBody` lines that come four or more times running into a loop. */
export function foldLoops(lines: Iterable<string>, longestBody: number): Generator<string> {
  return rewrite(lines, (line, rest) => {
    const body = [line];
    while (!repeats(body, rest, body.length - 1, body.length * (FEWEST_ROUNDS - 1))) {
      const next = body.length < longestBody ? rest.peek(body.length - 1) : undefined;
      if (next === undefined) return undefined;
      body.push(next);
    }
    rest.skip(body.length - 1);
    let rounds = 1;
    for (; repeats(body, rest, 0, body.length); rounds++) rest.skip(body.length);
    if (body.every(isComment)) return [...body, `// (${rounds} times)`];
    const head = `for (let i = 0; i < ${rounds}; i++)`;
    const isOneStatement = body.length === 1 && !/; [^/]/.test(line);
    if (isOneStatement) return [line.replace(/^ */, (indent) => `${indent}${head} `)];
    return [`${head} {`, ...body.map((each) => `  ${each}`), "}"];
  });
}
