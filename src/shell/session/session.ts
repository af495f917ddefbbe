import type { EventEmitter } from "node:events";
import type { Access } from "../../hardware/access.js";
import type { Board } from "../../hardware/board.js";
import type { HookName } from "../../hardware/hooks.js";
import type { Register } from "../../hardware/registers.js";
import type { ResetKind, Target } from "../../hardware/target.js";

export interface LineResult {
  /** Set where the line was an expression. */
  value?: number;
  /** Set where that expression was a register, as in "nb.SDRAMC". */
  register?: { label: string; definition: Register };
  accesses: Access[];
}

export interface SessionEvents {
  /** From `log`, `post` and `fail` in a script that the shell runs. */
  log: [text: string];
  post: [code: number];
  /** Something the user should know, such as a step being frozen. */
  notice: [text: string];
}

/** A target, the scripts loaded for it, and the journal of what was done. It prints nothing. */
export interface Session {
  readonly target: Target;
  readonly board: Board | undefined;
  readonly events: EventEmitter<SessionEvents>;
  readonly journalPath: string;
  /** Runs and records a statement. `force` lets through a write that a guard would refuse. */
  runLine(text: string, options?: { signal?: AbortSignal; force?: boolean }): Promise<LineResult>;
  /** Evaluates an expression without recording it. It may read, and may not write. */
  look(expression: string, signal?: AbortSignal): Promise<number>;
  hasHook(name: HookName): boolean;
  callHook(name: HookName, args?: number[], signal?: AbortSignal): Promise<number>;
  /** Records a command that is not replayed. */
  note(line: string): void;
  /** A cold reset starts a new take. */
  reset(kind: ResetKind, signal?: AbortSignal): Promise<void>;
  /** Runs the board's `bringup` as far as working DRAM, with `keepMemory()` true. It is not replayed. */
  reviveDram(signal?: AbortSignal): Promise<void>;
  /** For completion. They make no access. */
  stepNames(): string[];
  variableNames(): string[];
  close(): Promise<void>;
}
