import { checkBoardDescription } from "../../hardware/board/check-board.js";
import type { Access, Operation, Site } from "../../hardware/bus/access.js";
import type { Failure } from "../../hardware/target/target.js";
import { optionName } from "../../support/caller.js";
import { LbshError, UsageError } from "../../support/errors.js";
import { sizeOf } from "../../support/files.js";
import { longWorkNow } from "../../support/long-work.js";
import { MiB } from "../../support/numbers.js";
import { madeCount } from "./batch-lines.js";
import { checkRecord } from "./check-record.js";
import { Contents, type Step } from "./contents.js";
import {
  BadRecord,
  type IntentRecord,
  JOURNAL_VERSION,
  type JournalRecord,
  type ResultRecord,
} from "./format.js";
import { type JournalLine, readLines } from "./lines.js";
import { decodeOperation, RESULT_LENGTHS } from "./operation-text.js";

export interface RecordedAccess extends Access {
  /** Why it has no result. */
  failure?: Failure["kind"];
  /** The same number for all the accesses of one `timed` block. */
  timedBlock?: number;
}

export interface Journal {
  path: string;
  contents: Contents;
  /** The number of a last line that was cut short, and so ignored. */
  tornLine?: number;
}

/** A batch as it was sent, and its answer if one came. */
interface Batch {
  step: Step;
  line: number;
  intent: IntentRecord;
  operations: readonly Operation[];
  result?: ResultRecord;
}

/** So much is read in a fraction of a second. */
const QUICK_BYTES = 4 * MiB;
const HEADER_START = /^\s*\{.*"type"\s*:\s*"journal"/;

/** Blank lines, comments, and the fences of a journal that was pasted into a message. */
const NO_RECORD = /^\s*(?:$|#|\/\/|```)/;
const LONGEST_TITLE = 10;

/** Leaves out a title above the header too. */
function* recordLines(path: string): Generator<JournalLine> {
  let begun = false;
  for (const line of readLines(path)) {
    if (!line.text.startsWith("{") && NO_RECORD.test(line.text)) continue;
    begun ||= line.number > LONGEST_TITLE || line.text.trimStart().startsWith("{");
    if (begun) yield line;
  }
}

/** Tells a journal from a script by its first line. */
export function isJournal(path: string): boolean {
  try {
    for (const { text } of recordLines(path)) return HEADER_START.test(text);
  } catch (error) {
    if (!(error instanceof LbshError)) throw error;
  }
  return false;
}

/** Reads and checks the whole file. */
export function readJournal(path: string): Journal {
  const journal: Journal = { path, contents: new Contents() };
  const read = (): void => {
    for (const _batch of scan(journal));
  };
  if (sizeOf(path) > QUICK_BYTES) longWorkNow(read);
  else read();
  return journal;
}

/** Streams the accesses of the chosen steps, in order, from the file. */
export function* readAccesses(
  path: string,
  steps: Iterable<Pick<Step, "id">>,
): Generator<{ step: number; access: RecordedAccess }> {
  const wanted = new Set(Array.from(steps, ({ id }) => id));
  if (wanted.size === 0) return;
  const last = [...wanted].reduce((a, b) => Math.max(a, b));
  for (const batch of scan({ path, contents: new Contents() })) {
    if (batch.step.id > last) return;
    if (!wanted.has(batch.step.id)) continue;
    for (let index = 0; index < madeIn(batch); index++) {
      yield { step: batch.step.id, access: accessOf(batch, index) };
    }
  }
}

/** The accesses of several steps from one pass over the file. Ask for the steps in their order. */
export class AccessStream {
  readonly #all: ReturnType<typeof readAccesses>;
  #next: ReturnType<ReturnType<typeof readAccesses>["next"]> | undefined;

  constructor(path: string, steps: Iterable<Pick<Step, "id">>) {
    this.#all = readAccesses(path, steps);
  }

  *of({ id }: Pick<Step, "id">): Generator<RecordedAccess> {
    for (this.#next ??= this.#all.next(); !this.#next.done; this.#next = this.#all.next()) {
      if (this.#next.value.step > id) return;
      if (this.#next.value.step === id) yield this.#next.value.access;
    }
  }

  close(): void {
    this.#all.return(undefined);
  }
}

function madeIn({ operations, result }: Batch): number {
  return result ? madeCount(operations.length, result.values.length, result.failure) : operations.length;
}

function accessOf({ intent, operations, result, line }: Batch, index: number): RecordedAccess {
  const origin = parseOrigin(intent.at?.[index]);
  const access: RecordedAccess = {
    operation: origin ? { ...operations[index], ...origin } : operations[index],
    time: typeof intent.time === "number" ? intent.time : (intent.time[index] ?? 0),
  };
  if (result && index < result.values.length) access.result = result.values[index];
  else access.failure = result?.failure ?? "unknown";
  if (result?.modelled?.includes(index)) access.modelled = true;
  if (intent.timed) access.timedBlock = line;
  return access;
}

function parseOrigin(text: string | null | undefined): { site: Site } | { pc: number } | undefined {
  if (!text) return undefined;
  const colon = text.lastIndexOf(":");
  if (colon < 0) return /^0x[0-9a-f]{1,8}$/.test(text) ? { pc: Number(text) } : undefined;
  return { site: { file: text.slice(0, colon), line: Number(text.slice(colon + 1)) || 1, column: 1 } };
}

/** Fills in the journal's contents, and gives each batch once its fate is known. */
function* scan(journal: Journal): Generator<Batch> {
  const { path, contents } = journal;
  let batch: Batch | undefined;
  const settle = (sent: Batch): Batch => {
    contents.count(sent.operations, madeIn(sent));
    if (!sent.result) sent.step.unanswered = sent.operations;
    batch = undefined;
    return sent;
  };
  for (const line of recordLines(path)) {
    try {
      const record = parseLine(journal, line);
      if (!record) break;
      if (record.type === "result") {
        yield settle(answered(batch, record));
        continue;
      }
      if (batch) yield settle(batch);
      if (record.type === "intent") {
        const operations = record.accesses.map(decodeOperation);
        batch = { step: contents.requireOpenStep(), line: line.number, intent: record, operations };
      } else {
        contents.add(record, line.text.length);
      }
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      throw new UsageError(
        `${path}:${line.number}: ${error.message}`,
        line.number === 1
          ? "its header is damaged: restore the file, or record it again"
          : `the lines before it are good: keep them with head -n ${line.number - 1}`,
      );
    }
  }
  if (batch) yield settle(batch);
  if (contents.takes.length === 0) throw notAJournal(path, "it has no header");
}

function answered(batch: Batch | undefined, result: ResultRecord): Batch {
  if (!batch) throw new BadRecord("this result has no record of accesses before it");
  const { values, failure } = result;
  const { operations } = batch;
  const fits =
    (failure ? values.length <= operations.length : values.length === operations.length) &&
    values.every((value, index) => value.length === RESULT_LENGTHS[operations[index].kind]);
  if (!fits) throw new BadRecord("this result does not match the accesses before it");
  batch.result = result;
  return batch;
}

function notAJournal(path: string, why: string): UsageError {
  return new UsageError(
    `${path} is not an lbsh journal: ${why}`,
    `record one with ${optionName("--journal", "FILE")}`,
  );
}

function parseLine(journal: Journal, { text, number, ended }: JournalLine): JournalRecord | undefined {
  const first = journal.contents.takes.length === 0;
  if (first && !HEADER_START.test(text)) throw notAJournal(journal.path, `line ${number} is not its header`);
  let value: { type?: unknown; version?: unknown } | null;
  try {
    value = JSON.parse(text);
  } catch {
    if (first) throw notAJournal(journal.path, "its header is cut short or damaged");
    if (ended) throw new BadRecord("this line is not JSON");
    journal.tornLine = number;
    return undefined;
  }
  if (value?.type === "journal" && typeof value.version === "number" && value.version > JOURNAL_VERSION) {
    throw new UsageError(
      `${journal.path} is a version ${value.version} journal, and this lbsh reads up to version ${JOURNAL_VERSION}`,
      "use a newer lbsh",
    );
  }
  const record = checkRecord(value);
  if (first && record.type !== "journal") throw notAJournal(journal.path, `line ${number} is not its header`);
  if (record.type === "journal" && record.board) record.board = checkBoard(record.board);
  return record;
}

function checkBoard(board: unknown): ReturnType<typeof checkBoardDescription> {
  try {
    return checkBoardDescription(board);
  } catch (error) {
    throw error instanceof LbshError ? new BadRecord(`in the board's description, ${error.message}`) : error;
  }
}
