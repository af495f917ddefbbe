/** The file of nodes, groups and orders. */
import { UsageError } from "../../support/errors.js";
import { readTextInput } from "../../support/files.js";
import { expandRanges, MAX_NODES, tooMany } from "../../support/name-ranges.js";
import { MiB } from "../../support/numbers.js";
import { closest } from "../../support/suggest.js";
import { type Order, orderFor, parseOrder } from "./orders.js";

export const MAX_FILE_BYTES: number = 4 * MiB;
const NAME = /^[a-z\d][\w.-]{0,62}$/i;
const ALL = "all";
const EXAMPLE = 'a file starts with a line such as "nodes n[01-16]"';

export interface ListedNode {
  groups: string[];
  order: Order;
  /** Where its order is. A node that has none waits for maintenance. */
  line?: number;
}

export interface NodesFile {
  nodes: Map<string, ListedNode>;
  groups: Map<string, string[]>;
}

/** Puts the file and the line in front of a usage error. */
export function atLine(path: string, line: number | undefined, error: unknown): unknown {
  return error instanceof UsageError && line !== undefined
    ? new UsageError(`${path}:${line}: ${error.message}`, error.cure)
    : error;
}

export function splitLine(line: string): { words: string[]; comment?: string } {
  const words: string[] = [];
  for (const [word, openQuote] of line.matchAll(/#.*|(?:[^\s"']+|"[^"]*"|'[^']*')+|(["'])/gs)) {
    if (openQuote) throw new UsageError(`a ${openQuote} is not closed`);
    if (word.startsWith("#")) return { words, comment: word };
    words.push(word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
  }
  return { words };
}

/** Each line's number and text. A line that is no comment and ends in a backslash goes on in the next, up to `last`. */
export function* linesOf(text: string): Generator<[first: number, text: string, last: number]> {
  // Text pasted from a page may have no-break spaces, which Linux would not split a command line at.
  const lines = text.replace(/\p{Zs}/gu, " ").split("\n");
  for (let index = 0; index < lines.length; index++) {
    const [first, parts] = [index + 1, [] as string[]];
    for (; lines[index]?.trimEnd().endsWith("\\") && !/^\s*#/.test(lines[index]); index++)
      parts.push(lines[index].trimEnd().slice(0, -1).trim());
    yield [first, [...parts, lines[index]?.trim() ?? ""].join(" "), index + 1];
  }
}

/** The nodes that names, ranges and groups stand for, each once. */
export function selectNodes({ nodes, groups }: NodesFile, patterns: readonly string[]): string[] {
  const selected = new Set<string>();
  for (const pattern of patterns) {
    for (const name of expandRanges(pattern, "nodes")) {
      const members = name === ALL ? nodes.keys() : nodes.has(name) ? [name] : groups.get(name);
      if (!members) {
        const near = closest(name, [ALL, ...groups.keys()]);
        const cure = near ? `did you mean ${near}?` : 'list a node on a "nodes" line before it is used';
        throw new UsageError(`there is no node or group "${name}"`, cure);
      }
      for (const member of members) selected.add(member);
    }
  }
  return [...selected];
}

function checkNewName({ nodes, groups }: NodesFile, name: string): void {
  if (!NAME.test(name))
    throw new UsageError(
      `"${name}" cannot be a name`,
      "use up to 63 letters, digits, dots, hyphens and underscores",
    );
  if (name === ALL || nodes.has(name) || groups.has(name))
    throw new UsageError(
      `the name "${name}" is taken`,
      `give each node and group its own name, other than ${ALL}`,
    );
}

function addNodes(file: NodesFile, patterns: readonly string[]): void {
  for (const pattern of patterns) {
    for (const name of expandRanges(pattern, "nodes")) {
      checkNewName(file, name);
      if (file.nodes.size === MAX_NODES) throw tooMany("nodes");
      file.nodes.set(name, { groups: [], order: { kind: "maintain", settings: {} } });
    }
  }
}

function addGroup(file: NodesFile, [name = "", ...patterns]: readonly string[]): void {
  checkNewName(file, name);
  const members = selectNodes(file, patterns);
  file.groups.set(name, members);
  for (const member of members) file.nodes.get(member)?.groups.push(name);
}

function addOrder(file: NodesFile, [who = "", ...words]: readonly string[], line: number): void {
  const [names, order] = [selectNodes(file, [who]), parseOrder(words)];
  for (const name of names)
    Object.assign(file.nodes.get(name) as ListedNode, { order: orderFor(name, order), line });
}

/** Orders are read last, so that `all` means the same on every line. Of two for one node, the later counts. */
export function parseNodesFile(text: string, path: string): NodesFile {
  const file: NodesFile = { nodes: new Map(), groups: new Map() };
  const orders: [number, string[]][] = [];
  let line = 0;
  try {
    for (const [number, content] of linesOf(text)) {
      line = number;
      const [first, ...words] = splitLine(content).words;
      const keyword = first?.toLowerCase();
      if (keyword === "nodes" || keyword === "node") addNodes(file, words);
      else if (keyword === "group") addGroup(file, words);
      else if (keyword === "order") orders.push([number, words]);
      else if (first !== undefined)
        throw new UsageError(
          `a line cannot start with "${first.slice(0, 40)}"`,
          "start it with nodes, group, order or #",
        );
    }
    for (const [number, words] of orders) {
      line = number;
      addOrder(file, words, line);
    }
  } catch (error) {
    throw atLine(path, line, error);
  }
  if (file.nodes.size === 0) throw new UsageError(`${path} lists no nodes`, EXAMPLE);
  return file;
}

export function readNodesFile(path: string): NodesFile {
  return parseNodesFile(readTextInput(path, "file of nodes", MAX_FILE_BYTES), path);
}
