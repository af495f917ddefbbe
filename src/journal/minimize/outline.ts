import type { Node } from "oxc-parser";
import { parse } from "../../scripts/modules/parse.js";
import type { Unit } from "../../scripts/program/program.js";
import { Source, type Span } from "../../scripts/program/source.js";

type Wait = "delay" | "poll";

/** A step or a statement that can be taken out of a script. */
export interface Piece extends Span {
  /** A step's name. */
  name?: string;
  /** Set where it does nothing but wait. */
  wait?: Wait;
  /** The statements of a step that is written in place. */
  inner: Piece[];
  /** The statements of a loop. */
  body: Piece[];
}

function callOf(node: Node): { name: string; args: Node[] } | undefined {
  if (node.type === "ExpressionStatement") return callOf(node.expression);
  const isCall = node.type === "CallExpression" && node.callee.type === "Identifier";
  return isCall ? { name: (node.callee as { name: string }).name, args: node.arguments } : undefined;
}

function loopBody(node: Node): Node[] {
  const isLoop = node.type === "ForStatement" || node.type === "ForOfStatement";
  return isLoop && node.body.type === "BlockStatement" ? node.body.body : [];
}

/** A register by its name, less any index or field, or by its place. */
const REGISTER = /\bpci\.\w+\("[^"]*", \w+|\b(?:io|msr)\.\w+\(\w+|\b(?!(?:io|mem|msr|pci)\.)[a-z]\w*\.\w+/;

/** A script as the pieces that a search may take out. The user's functions stay whole, so what they work out stays live. */
export class Outline {
  readonly pieces: Piece[];
  /** The statements of the functions that lifting made of repeated lines. */
  readonly sequences: Piece[][] = [];
  readonly #text: string;
  readonly #functions = new Map<string, Node>();

  /** `units` are the script's, and show which of its declarations do something when they run. */
  constructor(text: string, units: readonly Unit[]) {
    this.#text = text;
    const source = new Source("script", text);
    const body = parse(source).statements;
    for (const node of body)
      if (node.type === "FunctionDeclaration" && node.id && node.body)
        this.#functions.set(node.id.name, node.body);
    const active = new Set(units.flatMap((unit) => unit.body.map(({ site }) => site.line)));
    const runs = (node: Node): boolean =>
      node.type === "VariableDeclaration"
        ? active.has(source.site(node.start).line)
        : node.type.endsWith("Statement");
    this.pieces = body.filter(runs).map((node) => this.#piece(node));
    for (const [name, block] of this.#functions)
      if (/^sequence\d*$/.test(name) && block.type === "BlockStatement")
        this.sequences.push(block.body.map((node) => this.#piece(node)));
  }

  textOf({ start, end }: Piece): string {
    return this.#text.slice(start, end);
  }

  /** With the text of the sequences that it calls. */
  wholeTextOf(piece: Piece): string {
    const text = this.textOf(piece);
    const called = (text.match(/\bsequence\d*(?=\()/g) ?? []).flatMap(
      (name) => this.#functions.get(name) ?? [],
    );
    return [text, ...new Set(called.map(({ start, end }) => this.#text.slice(start, end)))].join("\n");
  }

  /** The same for statements that are about one register, going by the first that each names. */
  subjectOf(piece: Piece): string {
    const text = this.textOf(piece);
    return (REGISTER.exec(text)?.[0] ?? text).replace(/\.(?:read|write)\d*\(/, "(");
  }

  /** The script less some pieces, and less the comments beside and above them. */
  without(gone: ReadonlySet<Piece>): string {
    const text = this.#text;
    const cutsIn = (piece: Piece): Piece[] =>
      gone.has(piece) ? [piece] : [...piece.inner, ...piece.body].flatMap(cutsIn);
    const cuts = [...this.pieces, ...this.sequences.flat()].flatMap(cutsIn).sort((a, b) => a.start - b.start);
    let [kept, at] = ["", 0];
    for (const { start, end } of cuts) {
      kept += `${text.slice(at, start)}\0`;
      at = end;
    }
    return (kept + text.slice(at))
      .replace(/^(?: *\/\/.*\n){0,20} *\0[\0 ]*(?:\/\/.*)?\n/gm, "")
      .replace(/^( *)\0[\0 ]*(delay\(\d+\);) \/\/.*/gm, "$1$2")
      .replace(/ \0$|\0 ?/gm, "");
  }

  #piece(node: Node): Piece {
    const call = callOf(node);
    const [title, body] = call?.name === "step" ? call.args : [];
    const isInPlace = body?.type === "ArrowFunctionExpression" && body.body.type === "BlockStatement";
    const statements = isInPlace ? (body.body as { body: Node[] }).body : [];
    return {
      start: node.start,
      end: node.end,
      name:
        title && (title.type === "Literal" ? String(title.value) : this.#text.slice(title.start, title.end)),
      wait: this.#waitOf(node),
      inner: statements.map((statement) => this.#piece(statement)),
      body: loopBody(node).map((statement) => this.#piece(statement)),
    };
  }

  #waitOf(node: Node): Wait | undefined {
    const call = callOf(node);
    if (call?.name === "delay" || call?.name === "poll") return call.name;
    if (call?.name === "step") return this.#waitOf(call.args[1]);
    const called = this.#functions.get(call?.name ?? (node.type === "Identifier" ? node.name : ""));
    if (called) return this.#waitOf(called);
    if (node.type === "ForStatement" || node.type === "ArrowFunctionExpression")
      return this.#waitOf(node.body);
    if (node.type !== "BlockStatement") return undefined;
    const waits = node.body.map((each) => this.#waitOf(each));
    if (waits.length === 0 || waits.includes(undefined)) return undefined;
    return waits.includes("delay") ? "delay" : "poll";
  }
}
