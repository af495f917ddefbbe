import { type LineResult, lastValueOf, type Session } from "../../engine/session/session.js";
import type { Origin } from "../../scripts/program/source.js";
import { UsageError } from "../../support/errors.js";
import { GROUPS } from "../commands/index.js";
import type { Output } from "../output/output.js";
import { outputTo, type Sink, textSink } from "../output/stream-output.js";
import { checkedArgs, type OptionValues, type Parsed, parseLine } from "../syntax/arguments.js";
import { asMistypedCommand, classifyLine } from "../syntax/classify-line.js";
import type { Call, Command } from "../syntax/command.js";
import type { Redirection } from "../syntax/redirection.js";
import { reporterFor } from "../syntax/reporter.js";
import { type Surroundings, surroundingsOf } from "../syntax/surroundings.js";
import { showEvents } from "../views/show-events.js";
import { optionCalls, refuseTargetOptions } from "./call-options.js";
import { keptFiles } from "./kept-files.js";
import type { ProgramSetting } from "./program.js";
import { startSession } from "./start-session.js";

type AfterLine = (out: Output) => Promise<void>;

/** How a line is being run. */
interface Use extends Pick<Call, "signal" | "out"> {
  origin?: Origin;
  /** Set where the user gave this very line. */
  isTyped?: boolean;
}

export const KEPT_LINES = 1000;

/** Runs commands and statements against one target, which it attaches to when first needed. */
export class Shell {
  readonly out: Output;
  /** Set once `quit` has been typed. */
  quitting = false;
  /** The prompt replaces this, to let go of the keyboard. */
  withKeyboard: Call["withKeyboard"] = (work) => work();
  /** And this, to give all of the terminal to a program. */
  withTerminal: Call["withKeyboard"] = (work) => work();
  /** And this, since it keeps the lines of earlier sessions too. */
  history: Call["history"] = () => this.#given;
  readonly surroundings: Surroundings = surroundingsOf(() => this.#session);
  readonly #given: string[] = [];
  readonly #ending: AbortSignal | undefined;
  readonly #options: OptionValues;
  readonly #sink: Sink;
  readonly #afterEachLine = new Map<string, AfterLine>();
  #opening: Promise<Session> | undefined;
  #session: Session | undefined;
  /** Where the board's own text goes just now. */
  #eventsOut: Output | undefined;

  constructor(options: OptionValues, sink: Sink, ending?: AbortSignal) {
    this.#ending = ending;
    this.#options = options;
    this.#sink = sink;
    this.out = outputTo(sink, options.has("json"));
    this.#eventsOut = this.out;
  }

  /** The session, if it is open already. */
  get attached(): Session | undefined {
    return this.#session;
  }

  session(signal?: AbortSignal): Promise<Session> {
    this.#opening ??= startSession(this.#options, this.out, signal).then((session) => {
      showEvents(session, () => this.#eventsOut);
      this.#session = session;
      return session;
    });
    return this.#opening;
  }

  /** Runs a line that the user gave, and then whatever watches for changes. */
  async runTyped(line: string, signal: AbortSignal, origin?: Origin): Promise<void> {
    await this.#dispatch(line, { signal, out: this.out, origin, isTyped: true });
    if (this.quitting) return;
    for (const work of this.#afterEachLine.values()) await work(this.out);
  }

  /** Runs a line that a command holds, such as a check. */
  runLine(line: string, signal: AbortSignal, out = this.out): Promise<void> {
    return this.#dispatch(line, { signal, out });
  }

  /** Runs the command that lbsh was started with. */
  runCommand(command: Command, args: string[], line: string, signal: AbortSignal): Promise<void> {
    const use = { line, signal, out: this.out, atPrompt: false };
    return this.#invoke(command, { args, options: this.#options }, use);
  }

  /** Keeps a line for `history`, where no prompt does. */
  remember(line: string): void {
    if (line.trim() !== "" && this.#given.push(line) > KEPT_LINES) this.#given.shift();
  }

  async close(): Promise<void> {
    const session = await this.#opening?.catch(() => undefined);
    await session?.close();
  }

  async #dispatch(line: string, use: Use): Promise<void> {
    const classified = classifyLine(GROUPS, line, this.surroundings);
    if (classified.kind === "blank") return;
    if (classified.kind === "statement")
      return this.#printingTo(use.out, () => this.#showStatement(line, use));
    const { command, rest, text, redirection } = classified;
    const parsed = parseLine(command, rest);
    const wantsHelp = parsed.options.has("help");
    if (command.where === "cli" && !wantsHelp) {
      throw new UsageError(
        `${command.name} does not run at the prompt`,
        `run it from your shell: lbsh ${line.trim()}`,
      );
    }
    const json = use.out.json || (parsed.options.has("json") && !wantsHelp);
    const run = (out: Output): Promise<void> =>
      wantsHelp
        ? this.runLine(`help ${command.name}`, use.signal, out)
        : this.#printingTo(out, () =>
            this.#invoke(command, parsed, { ...use, out, line: text, atPrompt: true, redirection }),
          );
    if (!redirection) return run(json === use.out.json ? use.out : outputTo(this.#sink, true));

    requireTyped(use, "redirect its output");
    // A mistake in the line must not cost the file its contents.
    if (!wantsHelp) checkedArgs(command, parsed, this.#options);
    if (!wantsHelp && command.name === "shell")
      throw new UsageError("shell needs a program", "write it like: shell ls > files.txt");
    const { intoFile, intoProgram } = await import("./redirect.js");
    const work = (sink: Sink): Promise<void> => run(outputTo(sink, json));
    if ("program" in redirection)
      return this.withTerminal(() => intoProgram(redirection.program, this.#programSetting(use), work));
    return intoFile(redirection, keptFiles(this.#options, this.#session, command, parsed), this.#sink, work);
  }

  #programSetting({ signal }: Use): ProgramSetting {
    return { sink: this.#sink, signal, ending: this.#ending };
  }

  async #printingTo(out: Output, work: () => Promise<void>): Promise<void> {
    const previous = this.#eventsOut;
    this.#eventsOut = out;
    try {
      await work();
    } finally {
      this.#eventsOut = previous;
    }
  }

  async #runStatement(text: string, { signal, origin }: Use, force?: boolean): Promise<LineResult> {
    const session = await this.session(signal);
    const result = await session.runLine(text, { signal, origin, force });
    session.names.lastValue = lastValueOf(result) ?? session.names.lastValue;
    return result;
  }

  async #showStatement(line: string, use: Use): Promise<void> {
    const [session, { reportLine }] = await Promise.all([
      this.session(use.signal),
      import("../views/line-result.js"),
    ]);
    try {
      reportLine(await this.#runStatement(line, use), session, use.out);
    } catch (error) {
      const names = [...session.variableNames(), ...Object.keys(session.board?.chips ?? {})];
      throw (error instanceof UsageError && asMistypedCommand(GROUPS, line, names)) || error;
    }
  }

  async #invoke(
    command: Command,
    parsed: Parsed,
    use: Use & { line: string; atPrompt: boolean; redirection?: Redirection },
  ): Promise<void> {
    const { line, signal, out, atPrompt } = use;
    let noted = command.recordsItself === true;
    const call: Call = {
      args: checkedArgs(command, parsed, this.#options),
      out,
      signal,
      atPrompt,
      commands: GROUPS,
      task: async () => ({ ...reporterFor(call), session: await call.session() }),
      ...optionCalls(this.#options, parsed.options, use, this),
      session: async () => {
        if (atPrompt) refuseTargetOptions(command, parsed.options);
        const session = await this.session(signal);
        if (!noted) session.note(line);
        noted = true;
        return session;
      },
      runStatement: (text, options) => this.#runStatement(text, use, options?.force),
      runProgram: async (program) => {
        requireTyped(use, "start a program");
        const { runProgram } = await import("./program.js");
        const setting = { ...this.#programSetting(use), printsAside: out.json };
        await this.withTerminal(() => runProgram(program, setting));
      },
      history: () => this.history(),
      runLine: (inner, innerOut = out, innerSignal = signal) => this.runLine(inner, innerSignal, innerOut),
      withScratchShell: async (options, work) => {
        const scratch = new Shell(
          options,
          textSink(() => {}),
        );
        try {
          return await work(scratch);
        } finally {
          await scratch.close();
        }
      },
      muteEvents: () => {
        this.#eventsOut = undefined;
      },
      redirectEvents: (to) => {
        this.#eventsOut = to;
      },
      withKeyboard: (work) => {
        if (use.redirection) throw new UsageError(`${command.name} needs the terminal`, "leave out > or |");
        return this.withKeyboard(work);
      },
      afterEachLine: (key, work) => {
        if (work) this.#afterEachLine.set(key, work);
        else this.#afterEachLine.delete(key);
      },
      quit: () => {
        this.quitting = true;
      },
    };
    await (await command.load())(call);
  }
}

function requireTyped({ isTyped }: Use, what: string): void {
  if (!isTyped)
    throw new UsageError(`a line inside another command cannot ${what}`, "type it at the prompt, on its own");
}
