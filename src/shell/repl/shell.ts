import type { Session } from "../../engine/session/session.js";
import type { Board } from "../../hardware/board/board.js";
import { UsageError } from "../../support/errors.js";
import { GROUPS } from "../commands/index.js";
import type { Output } from "../output/output.js";
import { outputTo, type Sink, textSink } from "../output/stream-output.js";
import { checkedArgs, type OptionValues, type Parsed, parseLine } from "../syntax/arguments.js";
import { asMistypedCommand, classifyLine } from "../syntax/classify-line.js";
import type { Call, Command } from "../syntax/command.js";
import { RACK_OPTIONS, TARGET_OPTIONS } from "../syntax/global-options.js";
import { reporterFor } from "../syntax/reporter.js";
import { showEvents } from "../views/show-events.js";
import { boardFromOptions, machineRequest, startSession, targetRequest } from "./start-session.js";

type AfterLine = (out: Output) => Promise<void>;

/** Runs commands and statements against one target, which it attaches to when first needed. */
export class Shell {
  readonly out: Output;
  /** Set once `quit` has been typed. */
  quitting = false;
  /** The prompt replaces this, to let go of the keyboard. */
  withKeyboard: Call["withKeyboard"] = (work) => work();
  readonly #options: OptionValues;
  readonly #sink: Sink;
  readonly #afterEachLine = new Map<string, AfterLine>();
  #opening: Promise<Session> | undefined;
  #session: Session | undefined;
  /** Where the board's own text goes just now. */
  #eventsOut: Output | undefined;

  constructor(options: OptionValues, sink: Sink) {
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
  async runLine(line: string, signal: AbortSignal): Promise<void> {
    await this.#dispatch(line, signal, this.out);
    if (this.quitting) return;
    for (const work of this.#afterEachLine.values()) await work(this.out);
  }

  /** Runs the command that lbsh was started with. */
  runCommand(command: Command, args: string[], line: string, signal: AbortSignal): Promise<void> {
    return this.#invoke(
      command,
      { args, options: this.#options },
      { line, signal, out: this.out, atPrompt: false },
    );
  }

  async close(): Promise<void> {
    const session = await this.#opening?.catch(() => undefined);
    await session?.close();
  }

  async #dispatch(line: string, signal: AbortSignal, out: Output): Promise<void> {
    const classified = classifyLine(GROUPS, line);
    if (classified.kind === "blank") return;
    const previous = this.#eventsOut;
    try {
      if (classified.kind === "statement") {
        this.#eventsOut = out;
        return await this.#runStatement(line, signal, out);
      }
      const { command, rest } = classified;
      const parsed = parseLine(command, rest);
      if (parsed.options.has("help")) return await this.#dispatch(`help ${command.name}`, signal, out);
      if (command.where === "cli") {
        throw new UsageError(
          `${command.name} does not run at the prompt`,
          `run it from your shell: lbsh ${line.trim()}`,
        );
      }
      this.#eventsOut = parsed.options.has("json") && !out.json ? outputTo(this.#sink, true) : out;
      await this.#invoke(command, parsed, {
        line: line.trim(),
        signal,
        out: this.#eventsOut,
        atPrompt: true,
      });
    } finally {
      this.#eventsOut = previous;
    }
  }

  async #runStatement(line: string, signal: AbortSignal, out: Output): Promise<void> {
    const [session, { reportLine }] = await Promise.all([
      this.session(signal),
      import("../views/line-result.js"),
    ]);
    try {
      reportLine(await session.runLine(line, { signal }), session, out);
    } catch (error) {
      const names = [...session.variableNames(), ...Object.keys(session.board?.chips ?? {})];
      throw (error instanceof UsageError && asMistypedCommand(GROUPS, line, names)) || error;
    }
  }

  async #invoke(
    command: Command,
    parsed: Parsed,
    use: Pick<Call, "signal" | "out" | "atPrompt"> & { line: string },
  ): Promise<void> {
    const { line, signal, out, atPrompt } = use;
    const values = (name: string): string[] => [
      ...(parsed.options.get(name) ?? this.#options.get(name) ?? []),
    ];
    let noted = command.recordsItself === true;
    const call: Call = {
      args: checkedArgs(command, parsed, this.#options),
      out,
      signal,
      atPrompt,
      commands: GROUPS,
      task: async () => ({ ...reporterFor(call), session: await call.session() }),
      option: (name) => values(name).at(-1),
      options: values,
      flag: (name) => values(name).length > 0,
      isOwnOption: (name) => parsed.options.has(name),
      session: async () => {
        if (atPrompt) refuseTargetOptions(command, parsed.options);
        const session = await this.session(signal);
        if (!noted) session.note(line);
        noted = true;
        return session;
      },
      targetRequest: () => targetRequest(new Map([...this.#options, ...parsed.options]), out, signal),
      machineRequest: () => machineRequest(new Map([...this.#options, ...parsed.options]), out, signal),
      board: () => this.#board(new Map([...this.#options, ...parsed.options]), parsed.options, signal),
      runLine: (inner, innerOut = out, innerSignal = signal) => this.#dispatch(inner, innerSignal, innerOut),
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
      withKeyboard: (work) => this.withKeyboard(work),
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

  async #board(options: OptionValues, own: OptionValues, signal: AbortSignal): Promise<Board> {
    const attached = own.has("board") || own.has("target") ? undefined : this.#session?.board;
    const named = attached ?? (await boardFromOptions(options));
    const board = named ?? (options.has("target") ? (await this.session(signal)).board : undefined);
    if (board) return board;
    throw new UsageError(
      "no board is named",
      "add --board NAME or --board FOLDER; lbsh board list shows the names",
    );
  }
}

/** At the prompt the target is already chosen, so these options could only be ignored. */
function refuseTargetOptions(command: Command, given: OptionValues): void {
  const name = Object.keys({ ...TARGET_OPTIONS, ...RACK_OPTIONS }).find(
    (each) => given.has(each) && !command.options?.[each],
  );
  if (name)
    throw new UsageError(`--${name} cannot change after lbsh has started`, `start lbsh with --${name}`);
}
