import type { MachineRequest, TargetRequest } from "../../engine/session/open-target.js";
import type { LineResult, Session } from "../../engine/session/session.js";
import type { Task } from "../../engine/session/task.js";
import type { Board } from "../../hardware/board/board.js";
import type { Output } from "../output/output.js";

export type Completion = "file" | "script" | "step" | "register" | "board" | "command" | readonly string[];

export interface Argument {
  /** In capitals, as the usage line shows it. */
  name: string;
  optional?: boolean;
  /** Takes all the words that are left. */
  many?: boolean;
  /** At the prompt, takes the rest of the line as typed, quotes and all: for a statement or an expression. */
  rest?: boolean;
  /** May be any word at all, so `>` or `|` inside it is part of it. */
  anyText?: boolean;
  complete?: Completion;
}

export interface Option {
  help: string;
  /** The value's name, in capitals. An option without one is a flag. */
  value?: string;
  short?: string;
  many?: boolean;
  required?: boolean;
  complete?: Completion;
}

/** Declared once: parsing, help, completion and the reference page all come from this. */
export interface Command {
  /** One or two words, as in "rom build". */
  name: string;
  aliases?: readonly string[];
  /** Those of its names that are the command only while no variable, function or chip has that name. */
  yieldingNames?: readonly string[];
  /** Takes a format after a slash, as in `x/4xw`. It starts the first argument. */
  takesFormat?: boolean;
  /** Takes `if CONDITION` at its end. The word and the condition, as typed, are then its last two arguments. */
  takesCondition?: boolean;
  summary: string;
  /** More for `help NAME` and the reference page. */
  details?: string;
  /** One line, as typed at the prompt or after `lbsh`. */
  example: string;
  args?: readonly Argument[];
  options?: Record<string, Option>;
  where: "prompt" | "cli" | "both";
  /** Takes `--target` and the options that go with it. */
  usesTarget?: boolean;
  /** Set where the command records itself. Any other that uses the session is noted in the journal by name. */
  recordsItself?: boolean;
  /** Imports the code only when it is needed, which keeps start-up quick. */
  load(): Promise<Handler>;
}

export interface CommandGroup {
  title: string;
  commands: readonly Command[];
}

/** Fails by throwing an `LbshError`. */
export type Handler = (call: Call) => Promise<void>;

export interface ScratchShell {
  session(signal: AbortSignal): Promise<Session>;
  runLine(line: string, signal: AbortSignal): Promise<void>;
}

/** One use of a command. */
export interface Call {
  readonly args: readonly string[];
  readonly out: Output;
  /** Fires on Ctrl-C. */
  readonly signal: AbortSignal;
  readonly atPrompt: boolean;
  /** Every command that lbsh has. */
  readonly commands: readonly CommandGroup[];
  /** What the engine's calls take. It attaches as `session` does. */
  task(): Promise<Task>;
  /** The command's own options, then those that lbsh was started with. */
  option(name: string): string | undefined;
  options(name: string): string[];
  flag(name: string): boolean;
  /** Whether the option was given to this very command, and not only when lbsh was started. */
  isOwnOption(name: string): boolean;
  /** Attaches to `--target` on first use. The shell closes it. */
  session(): Promise<Session>;
  /** The target options, for a command that opens a target of its own with `openTarget` and no journal. */
  targetRequest(): TargetRequest;
  /** The same, where `--target` may be left out. */
  machineRequest(): MachineRequest;
  /** From `--board` or from the target; throws where neither names one. */
  board(): Promise<Board>;
  /** Runs a statement, and makes its value that of `_`. */
  runStatement(text: string, options?: { force?: boolean }): Promise<LineResult>;
  /** Runs a line for `sh`, or with none the user's own shell. Only a line that the user gave can. */
  runProgram(line: string | undefined): Promise<void>;
  /** The lines that the user has given, oldest first. */
  history(): readonly string[];
  /** Runs a line as if typed at the prompt, printing to `out`. It can neither redirect nor start a program. */
  runLine(line: string, out?: Output, signal?: AbortSignal): Promise<void>;
  /** Runs `work` on a second, silent shell that has only these options, and closes it. */
  withScratchShell<Result>(
    options: ReadonlyMap<string, readonly string[]>,
    work: (shell: ScratchShell) => Promise<Result>,
  ): Promise<Result>;
  /** Stops the shell from printing console text, POST codes and findings until this command ends. */
  muteEvents(): void;
  /** Like `muteEvents`, but has them printed to `out`. */
  redirectEvents(out: Output): void;
  /** Keeps the prompt away from the keyboard while `work` reads it. */
  withKeyboard<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Runs `work` after every later line, in place of any earlier work with this key; `undefined` removes it. */
  afterEachLine(key: string, work: ((out: Output) => Promise<void>) | undefined): void;
  /** Ends the prompt, or the piped input, after this line. */
  quit(): void;
}
