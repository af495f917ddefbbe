import { splitTarget } from "../../engine/session/open-target.js";
import { UsageError } from "../../support/errors.js";
import { readTextInput } from "../../support/files.js";
import { expandRanges, MAX_NODES, tooMany } from "../../support/name-ranges.js";
import { MiB } from "../../support/numbers.js";

const MAX_FILE_BYTES = 4 * MiB;

/** Targets or ranges, apart by blanks or lines, with `#` comments. Lines above the first target are a title. */
export function readTargetFile(path: string): string[] {
  const patterns: string[] = [];
  for (const [index, line] of readTextInput(path, "list of targets", MAX_FILE_BYTES).split("\n").entries()) {
    const words = line.replace(/(?:^|\s)#.*/, "").match(/\S+/g) ?? [];
    if (patterns.length === 0 && !/^\/|:\S/.test(words[0] ?? "")) continue;
    for (const word of words) {
      const pattern = word.replace(/^\w+:/, (scheme) => scheme.toLowerCase());
      try {
        splitTarget(pattern);
      } catch (error) {
        throw error instanceof UsageError
          ? new UsageError(`${path}:${index + 1}: ${error.message}`, error.cure)
          : error;
      }
      patterns.push(pattern);
    }
  }
  if (patterns.length === 0)
    throw new UsageError(`${path} lists no targets`, "write one a line, as in tcp:console1:[7001-7048]");
  return patterns;
}

/** Each node once, in the order given. */
export function nodesOf(patterns: readonly string[]): string[] {
  const nodes = new Set<string>();
  for (const pattern of patterns) {
    splitTarget(pattern);
    for (const node of expandRanges(pattern)) nodes.add(node);
    if (nodes.size > MAX_NODES) throw tooMany();
  }
  return [...nodes];
}
