/** The records of a journal, one to a line. `docs/journal.md` describes them. */
import type { BoardDescription } from "../../hardware/board/board.js";
import type { ResetKind } from "../../hardware/bus/access.js";
import type { Failure } from "../../hardware/target/target.js";
import type { ScriptSources } from "../../scripts/modules/read-sources.js";
import { MiB } from "../../support/numbers.js";

export const JOURNAL_VERSION = 2;

export const LIMITS = {
  lineLength: 16 * MiB,
  /** Scripts, statements, names and notes together: the part of a journal that is held in memory. */
  text: 128 * MiB,
  /** Steps, notes and other records that are not accesses. */
  entries: 2_000_000,
} as const;

/** The first line. It comes again, and starts a take, wherever a later run continued the journal. */
export interface HeaderRecord {
  type: "journal";
  version: number;
  started: string;
  target: string;
  board?: BoardDescription;
  /** Each slot's SPD in hex, or `null` for an empty slot. Absent where the DIMMs are not known. */
  dimms?: (string | null)[];
  hooks?: ScriptSources;
}

export interface TextRecord {
  type: "text";
  id: number;
  text: string;
}

export interface LoadRecord {
  type: "load";
  id: number;
  entry: string;
  /** The `id` of each file's text. */
  files: Record<string, number>;
}

/** A prompt line that was taken in without being run. */
export interface DefineRecord {
  type: "define";
  line: number;
  source: string;
}

/** Where other people's firmware ran when its accesses were logged. */
export const FIRMWARE = ["emulated", "physical"] as const;
export type Firmware = (typeof FIRMWARE)[number];

export type Origin =
  /** Lines are numbered. A number that has come before means that same line, run once more. */
  | { kind: "line"; source: string; line: number }
  | { kind: "script"; source: string; load: number; unit: number }
  /**
   * Only its accesses are known. In a `loose` step each one that finished stands, however the step ends. Those of
   * other `firmware` are lifted.
   */
  | { kind: "frozen"; why: string; loose?: boolean; continues?: number; firmware?: Firmware };

export type StepHeading = Origin & {
  name: string;
  /** Whether the name came from `step`. */
  named: boolean;
  /** The guards were off. */
  forced?: boolean;
  /** Run by a search such as `bisect`. Such steps alone do not make their take the one to build from. */
  trial?: boolean;
};

export type StepRecord = { type: "step"; id: number; time: number } & StepHeading;

/** A batch that is about to be sent. */
export interface IntentRecord {
  type: "intent";
  /** Microseconds since the header: one for the batch, or one for each access. */
  time: number | number[];
  accesses: string[];
  /** Each access's "file:line", or the address of its instruction in emulated firmware, as "0xfffe05b2". */
  at?: (string | null)[];
  timed?: boolean;
}

export interface ResultRecord {
  type: "result";
  values: number[][];
  /** The positions of the accesses that a model answered. */
  modelled?: number[];
  /** What became of the access after the last one that has a value. None after it was made. */
  failure?: Failure["kind"];
}

export const OUTCOMES = ["done", "failed", "interrupted", "unknown", "reset"] as const;
export type StepOutcome = (typeof OUTCOMES)[number];

export interface EndRecord {
  type: "end";
  time: number;
  outcome: StepOutcome;
  error?: string;
  /** The access that failed, or whose outcome is unknown. */
  access?: string;
  /** Why only the step's accesses, and not its source, can be replayed. */
  frozen?: string;
  /** The step belongs in the ROM, but the target had no need of it. */
  unsent?: boolean;
  /** The values of the variables that the step took from earlier ones, and of those that it left. */
  uses?: Record<string, number>;
  sets?: Record<string, number>;
}

export interface NoteRecord {
  type: "note";
  text: string;
  /** The machine was changed in a way that the ROM will not repeat. */
  disturbs?: boolean;
}

/** Any kind but `warm` starts a take, and so does any that `restart` made. */
export interface ResetRecord {
  type: "reset";
  kind: ResetKind;
  restart?: boolean;
}

export interface DropRecord {
  type: "drop";
  step: number;
}

export type EntryRecord =
  | HeaderRecord
  | TextRecord
  | LoadRecord
  | DefineRecord
  | StepRecord
  | EndRecord
  | NoteRecord
  | ResetRecord
  | DropRecord;

export type JournalRecord = EntryRecord | IntentRecord | ResultRecord;

/** What is wrong with one record. The reader adds the file and the line. */
export class BadRecord extends Error {}
