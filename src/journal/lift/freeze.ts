/** Turns recorded accesses into source text: constant writes, with reads as checks or polls. */

import type { BoardDescription } from "../../hardware/board/board.js";
import { isPollMet, NO_DEVICE } from "../../hardware/bus/access.js";
import { operationText, pciIdText, readText } from "../../hardware/bus/operation-source.js";
import { hex } from "../../support/numbers.js";
import { rewrite } from "../fold/lookahead.js";
import type { RecordedAccess } from "../store/reader.js";
import { Volatility } from "./volatility.js";

const LEAST_POLL_TIMEOUT = 100_000;
const MOST_POLL_TIMEOUT = 60_000_000;
/** How many reads and delays are held while it is not known whether they are a poll. */
const LOOKAHEAD = 4096;
const FEWEST_ROUNDS = 4;

type Read = RecordedAccess & { operation: { kind: "read" }; result: number[] };

const isRead = (access: RecordedAccess): access is Read => access.operation.kind === "read";

/** Keeps what it learns of the machine from one step to the next. */
export class Freezer {
  readonly #volatility: Volatility;

  constructor(board: BoardDescription | undefined) {
    this.#volatility = new Volatility(board);
  }

  /** What a step that is left out has written cannot be expected by later checks. */
  leaveOut(accesses: Iterable<RecordedAccess>): void {
    for (const { operation } of accesses) this.#volatility.observeLeftOut(operation);
  }

  /** One step's statements. An access that did not finish is left out. */
  statements(accesses: Iterable<RecordedAccess>): Generator<string> {
    return foldRepeats(this.#translate(accesses));
  }

  *#translate(accesses: Iterable<RecordedAccess>): Generator<string> {
    let block: number | undefined;
    /** Equal reads of one place, with any delays between them. */
    let waiting: RecordedAccess[] = [];
    const release = (): string[] => waiting.splice(0).map((access) => this.#statement(access));
    for (const access of accesses) {
      if (!access.result) continue;
      if (access.timedBlock !== block) {
        yield* release();
        if (block !== undefined) yield "});";
        block = access.timedBlock;
        if (block !== undefined) yield "timed(() => {";
      }
      const first = waiting[0] as Read | undefined;
      if (first && isRead(access) && readText(access.operation) === readText(first.operation)) {
        if (access.result[0] !== first.result[0]) {
          yield pollText(first, access);
          waiting = [];
        } else if (waiting.length < LOOKAHEAD) waiting.push(access);
        else {
          yield* release();
          waiting.push(access);
        }
      } else if (first && access.operation.kind === "delay" && waiting.length < LOOKAHEAD) {
        waiting.push(access);
      } else {
        yield* release();
        if (block === undefined && isRead(access) && this.#volatility.mayBePolled(access.operation))
          waiting.push(access);
        else yield `${block === undefined ? "" : "  "}${this.#statement(access)}`;
      }
    }
    yield* release();
    if (block !== undefined) yield "});";
  }

  #statement({ operation, result = [], timedBlock }: RecordedAccess): string {
    this.#volatility.observe(operation, result);
    const text = operationText(operation);
    // A check would need its value at once, which is a gap.
    if (timedBlock !== undefined) return `${text};`;
    if (operation.kind === "poll" && !isPollMet(operation, result[0]))
      return `expect(!tryP${text.slice(1)});`;
    if (operation.kind === "read" && this.#volatility.isSteady(operation)) {
      return `expect(${text} === ${hex(result[0], operation.width)});`;
    }
    if (operation.kind === "pciFind") {
      if (result[0] === NO_DEVICE) return `expect(!${text});`;
      return `expect(pci.find(${pciIdText(operation.id)}) === ${hex(result[0])});`;
    }
    if (operation.kind === "readMsr" && this.#volatility.isSteadyMsr(operation.index)) {
      return `expect(${text}.lo === ${hex(result[0])});`;
    }
    return `${text};`;
  }
}

function foldRepeats(lines: Iterable<string>): Generator<string> {
  return rewrite(lines, (line, rest) => {
    for (let ahead = 0; ahead < FEWEST_ROUNDS - 1; ahead++) if (rest.peek(ahead) !== line) return undefined;
    let rounds = 1;
    for (; rest.peek() === line; rounds++) rest.take();
    return [line.replace(/^ */, (indent) => `${indent}for (let i = 0; i < ${rounds}; i++) `)];
  });
}

function pollText(first: Read, last: Read): string {
  const { width } = last.operation;
  const timeout = Math.min(MOST_POLL_TIMEOUT, Math.max(LEAST_POLL_TIMEOUT, 10 * (last.time - first.time)));
  return `poll(() => ${readText(last.operation)} === ${hex(last.result[0], width)}, ${timeout});`;
}

/** The lines of a frozen step, around its statements. */
export function* stepLines(
  { name, named }: { name: string; named: boolean },
  statements: Iterable<string>,
): Generator<string> {
  if (named) yield `step(${JSON.stringify(name)}, () => {`;
  for (const statement of statements) yield named ? `  ${statement}` : statement;
  if (named) yield "});";
}
