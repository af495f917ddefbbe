import type { EventEmitter } from "node:events";
import type { Board } from "../../hardware/board/board.js";
import type { HookName } from "../../hardware/board/hooks.js";
import { type Bits, joinHalves } from "../../hardware/board/register-layout.js";
import type { Access, ResetKind } from "../../hardware/bus/access.js";
import type { Guest } from "../../hardware/target/guest.js";
import type { Target } from "../../hardware/target/target.js";
import type { Catalogue } from "../../journal/rebuild/catalogue.js";
import type { ShownText } from "../../scripts/interpreter/run-state.js";
import type { Origin } from "../../scripts/program/source.js";
import type { CompiledLine } from "../../scripts/workspace.js";
import type { Debugger } from "./debugger.js";
import type { SessionEvents } from "./events.js";
import type { Recorder } from "./recorder.js";
import type { Replayer } from "./replayer.js";
import type { LastValue, PromptNames } from "./stepping/prompt-names.js";

export interface LineResult {
  /** Set where the line was an expression. */
  value?: number;
  /** Set where that value is an `i32`, and so may be negative. */
  signed?: boolean;
  /** Set where that expression was a register or a field, as in "nb.SDRAMC". */
  register?: CompiledLine["register"];
  /** Set where the line was an expression whose value is no number. */
  shown?: ShownText;
  shows?: CompiledLine["shows"];
  /** Only the first 10,000; the journal has them all. */
  accesses: Access[];
}

export interface LineOptions {
  signal?: AbortSignal;
  /** Lets through a write that a guard would refuse. */
  force?: boolean;
  origin?: Origin;
}

/** A target, the scripts loaded for it, and the journal of what was done. It prints nothing. */
export interface Session {
  /** What is done through it is not recorded, and leaves the index registers as the steps set them. */
  readonly target: Target;
  readonly board: Board | undefined;
  readonly events: EventEmitter<SessionEvents>;
  /** The default journal exists only once it has a step. */
  readonly journalPath: string;
  readonly strict: boolean;
  /** Where set, `target` and the hooks refuse to write, and statements only show their writes. */
  readonly dryRun: boolean;
  /** The loaded script and the place in it. */
  readonly debugger: Debugger;
  readonly names: PromptNames;
  readonly replayer: Replayer;
  readonly recorder: Recorder;
  readonly catalogue: Catalogue;
  /** Firmware on an emulated CPU. A reset ends it, and so does the board's own code. */
  readonly guest: Guest | undefined;

  setGuest(guest: Guest | undefined): void;
  /** Runs and records a statement. */
  runLine(text: string, options?: LineOptions): Promise<LineResult>;
  /** Evaluates an expression without recording it. It may read, and may not write. */
  look(expression: string, signal?: AbortSignal): Promise<number>;
  hasHook(name: HookName): boolean;
  /** Unless it is called inside `borrow`, what the hook changes is put back at once. */
  callHook(name: HookName, args?: number[], signal?: AbortSignal): Promise<number>;
  /** Does the work, and then puts back all that its hooks changed. After `abandon` it puts nothing back. */
  borrow<Result>(work: (abandon: () => void) => Promise<Result>): Promise<Result>;
  /** Records a command that is not replayed. */
  note(line: string): void;
  /** Has `start` run the board's own code. `what` is how the journal and the build will name that. */
  handOver<Result>(what: string, start: () => Promise<Result>): Promise<Result>;
  /** A cold or hard reset starts a new take. A warm one keeps the settings that the take has made. */
  reset(kind: ResetKind, signal?: AbortSignal): Promise<void>;
  /** Runs the board's `bringup` as far as working DRAM, with `keepMemory()` true. It is not replayed. */
  reviveDram(signal?: AbortSignal): Promise<void>;
  /** For completion. They make no access. */
  stepNames(): string[];
  variableNames(): string[];
  close(): Promise<void>;
}

/** The value of a line that is a register or a field. One that is wider than 32 bits is shown by its halves. */
export function registerValue({ value, shown }: Pick<LineResult, "value" | "shown">): Bits {
  return shown ? joinHalves(shown.members.lo, shown.members.hi) : (value ?? 0);
}

/** What a line's result makes of `_`. A statement has no value, and leaves it as it was. */
export function lastValueOf(result: LineResult): LastValue | "other" | undefined {
  const { value, signed = false, register, shown, shows } = result;
  if (!shown) return value === undefined ? undefined : { number: value, signed };
  if (shows === "bigint") return BigInt(register ? registerValue(result) : shown.text);
  return Object.keys(shown.members).length > 0 ? { members: shown.members } : "other";
}
