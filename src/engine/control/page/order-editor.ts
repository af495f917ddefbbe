/** Changes an order by rewriting one line of the file of nodes. The control node then reads it as after any edit. */
import { accessSync, constants, statSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { UsageError } from "../../../support/errors.js";
import { fileError, isSpecialFile, readInput, writeOutput } from "../../../support/files.js";
import { formatSize } from "../../../support/numbers.js";
import { decodeText } from "../../../support/text.js";
import {
  linesOf,
  MAX_FILE_BYTES,
  type NodesFile,
  parseNodesFile,
  selectNodes,
  splitLine,
} from "../nodes-file.js";
import { type Order, orderFor, parseOrder } from "../orders.js";
import { formatOrder, readOrder } from "./order-text.js";
import { SavedText } from "./saved-text.js";

const BY_HAND = "change the file with an editor";

/** A line with those that continue it. Lines count from 1. */
interface Statement {
  first: number;
  last: number;
  words: string[];
  comment?: string;
}

interface Contents {
  bytes: Buffer;
  file: NodesFile;
  statements: Statement[];
}

/** `who` is one node, range or group, as on an order's line. */
function chooseNodes(file: NodesFile, who: string): string[] {
  if (!/^[\w.,[\]-]+$/.test(who))
    throw new UsageError(
      who === "" ? "no node is chosen" : `"${who.slice(0, 64)}" is not a node, a range or a group`,
      "give one name, such as n01, n[01-04] or all",
    );
  const names = selectNodes(file, [who]);
  if (names.length === 0) throw new UsageError(`the group ${who} has no nodes`);
  return names;
}

/** The statement's comment as it was saved, with the space before it. */
function rawComment({ lines }: SavedText, { first, last, comment }: Statement): string {
  if (comment === undefined) return "";
  const own = lines.slice(first - 1, last);
  const pieces = own
    .map(({ raw, end }, index) => raw + (index < own.length - 1 ? end : ""))
    .join("")
    .split("#");
  const before = pieces.splice(0, pieces.length - (comment.split("#").length - 1)).join("#");
  return `${/[ \t\r\n]*$/.exec(before.slice(-256))?.[0] || " "}#${pieces.join("#")}`;
}

/** The line for `who` is replaced. It moves to the end only where a later line would overrule it. */
function withOrder({ bytes, file, statements }: Contents, who: string, order: Order): Buffer {
  const text = new SavedText(bytes);
  const { lines } = text;
  const old = statements.findLast(({ words }) => words[0].toLowerCase() === "order" && words[1] === who);
  const raw = text.rawOf(`order ${who} ${formatOrder(order)}`) + (old ? rawComment(text, old) : "");
  if (old && chooseNodes(file, who).every((name) => file.nodes.get(name)?.line === old.first)) {
    const indent = /^[ \t]*/.exec(lines[old.first - 1].raw)?.[0];
    // A backslash on the file's last line continues into nothing.
    const { end } = lines[old.last - 1] ?? { end: "" };
    lines.splice(old.first - 1, old.last - old.first + 1, { raw: indent + raw, end });
    return text.toBytes();
  }
  const { last } = statements.at(-1) as Statement;
  if (last > lines.length)
    lines.splice(-1, 1, { raw: lines[last - 2].raw, end: text.end }, { raw: "", end: "" });
  lines.splice(last, 0, { raw, end: lines[last - 1].end });
  lines[last - 1].end ||= text.end;
  if (old) lines.splice(old.first - 1, old.last - old.first + 1);
  return text.toBytes();
}

const meaningOf = ({ nodes }: NodesFile): unknown =>
  [...nodes].map(([name, { groups, order }]) => [name, groups, order]);

export class OrderEditor {
  readonly #path: string;
  readonly #check: (file: NodesFile) => Promise<void>;
  #lastChange: Promise<unknown> = Promise.resolve();

  /** `check` throws if the control node could not serve a file. */
  constructor(path: string, check: (file: NodesFile) => Promise<void>) {
    this.#path = path;
    this.#check = check;
  }

  nodesOf(who: string): string[] {
    return chooseNodes(this.#read().file, who);
  }

  /** The order that these nodes share, as the file words it. It is empty if they differ. */
  sharedOrder(who: string): string {
    const { file, statements } = this.#read();
    const used = new Set(chooseNodes(file, who).map((name) => file.nodes.get(name)?.line));
    const orders = statements.filter(({ first }) => used.has(first)).map(({ words }) => words.slice(2));
    if (used.has(undefined)) orders.push(["maintain"]);
    const texts = new Set(orders.map((words) => formatOrder(parseOrder(words))));
    return texts.size === 1 ? [...texts][0] : "";
  }

  /** Changes are made one at a time. If one throws, the file is as it was. */
  change(who: string, text: string): Promise<{ nodes: string[]; changed: boolean }> {
    const change = this.#lastChange.then(() => this.#change(who, readOrder(text)));
    this.#lastChange = change.catch(() => {});
    return change;
  }

  async #change(who: string, order: Order): Promise<{ nodes: string[]; changed: boolean }> {
    const before = this.#read();
    const nodes = chooseNodes(before.file, who);
    const wanted = { ...before.file, nodes: new Map(before.file.nodes) };
    for (const name of nodes)
      wanted.nodes.set(name, { groups: wanted.nodes.get(name)?.groups ?? [], order: orderFor(name, order) });
    await this.#check(wanted);
    if (isDeepStrictEqual(meaningOf(wanted), meaningOf(before.file))) return { nodes, changed: false };
    const bytes = withOrder(before, who, order);
    if (bytes.length > MAX_FILE_BYTES)
      throw new UsageError(`${this.#path} would be larger than ${formatSize(MAX_FILE_BYTES)}`, "use groups");
    // Whatever the text was, the new file must mean this change and no other.
    if (!isDeepStrictEqual(meaningOf(wanted), meaningOf(parseNodesFile(decodeText(bytes), this.#path))))
      throw new UsageError(`this order cannot be written into ${this.#path}`, BY_HAND);
    if (!this.#readBytes().equals(before.bytes))
      throw new UsageError(`${this.#path} was changed while the order was being checked`, "try again");
    this.#checkWritable();
    writeOutput(this.#path, bytes);
    return { nodes, changed: true };
  }

  #readBytes(): Buffer {
    if (isSpecialFile(this.#path))
      throw new UsageError(`${this.#path} is not a plain file`, "give --nodes a file, to change orders here");
    return readInput(this.#path, "file of nodes", MAX_FILE_BYTES);
  }

  #read(): Contents {
    const bytes = this.#readBytes();
    const text = decodeText(bytes);
    const file = parseNodesFile(text, this.#path);
    const all = Array.from(linesOf(text), ([first, line, last]) => ({ first, last, ...splitLine(line) }));
    return { bytes, file, statements: all.filter(({ words }) => words.length > 0) };
  }

  /** Replacing a file needs only the right to write its folder, and root may write anything. */
  #checkWritable(): void {
    if ((statSync(this.#path).mode & 0o222) === 0)
      throw new UsageError(`${this.#path} is read-only`, "make it writable, to change orders here");
    try {
      accessSync(this.#path, constants.W_OK);
    } catch (error) {
      throw fileError("write", this.#path, error);
    }
  }
}
