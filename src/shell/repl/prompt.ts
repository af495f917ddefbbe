import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { type REPLServer, start } from "node:repl";
import { stateFolder } from "../../support/files.js";
import { interrupt } from "../../support/interrupts.js";
import { printableLine } from "../../support/text.js";
import { reportError } from "../output/report-error.js";
import type { TerminalSink } from "../output/stream-output.js";
import { complete } from "./complete.js";
import { lendKeyboard, markPastes } from "./keyboard.js";
import { LineJoiner } from "./line-joiner.js";
import { checkSyntax, continues, withContinuations } from "./paste.js";
import { KEPT_LINES, type Shell } from "./shell.js";

const PROMPT = "lbsh> ";
const CONTINUATION = "  ... ";
/** How long a console's unfinished line may wait for its end before the prompt comes back below it. */
const PARTIAL_LINE_MS = 200;
/** Where the terminal does not mark a paste, lines that come closer together than this are one. */
const PASTE_GAP_MS = 15;

/**
 * The interactive prompt. Node's REPL gives line editing and history, but it would start a pasted line while
 * the one before is still on the board, so lines wait in a queue here.
 */
export class Prompt {
  readonly #shell: Shell;
  readonly #sink: TerminalSink;
  readonly #repl: REPLServer;
  readonly #joiner: LineJoiner;
  /** Lines that have just come, and may be followed by more of the same paste. */
  readonly #arriving: string[] = [];
  /** Each is one typed line, or one paste. */
  readonly #pastes: string[][] = [];
  /** What is left of the one that is running. */
  readonly #queue: string[] = [];
  /** Where the terminal marks pastes: one is coming in, or has come and not yet run. */
  #marked: "open" | "ended" | undefined;
  #pasteEnd: NodeJS.Timeout | undefined;
  #draining: Promise<void> | undefined;
  #running: AbortController | undefined;
  #closed = false;
  /** Whether the latest line lent the terminal to a program. */
  #hasRunProgram = false;
  #partialLine: NodeJS.Timeout | undefined;

  constructor(shell: Shell, sink: TerminalSink) {
    this.#shell = shell;
    this.#sink = sink;
    this.#joiner = new LineJoiner(shell.surroundings);
    this.#repl = start({
      prompt: PROMPT,
      preview: false,
      // The REPL passes it on to readline, though its type does not say so.
      ...{ historySize: KEPT_LINES },
      eval: (line) => this.#enqueue(line.replace(/\n$/, "")),
      completer: (line: string, done: (error: null, result: [string[], string]) => void) => {
        complete(line, shell.attached).then(
          (result) => done(null, result),
          () => done(null, [[], line]),
        );
      },
    });
    // Node's dot commands would treat lines as JavaScript.
    for (const name of ["editor", "load", "save", "clear", "break", "help"])
      Reflect.deleteProperty(this.#repl.commands, name);
    this.#repl.removeAllListeners("SIGINT").on("SIGINT", () => this.interrupt());
    process.stdin.on("keypress", (_text, key?: { name?: string }) => {
      if (key?.name === "paste-start") this.#marked = "open";
      else if (key?.name === "paste-end") this.#marked = "ended";
      if (this.#arriving.length > 0) this.#awaitPasteEnd();
    });
    shell.withKeyboard = (work) => lendKeyboard(work, () => !this.#closed);
    shell.withTerminal = (work) =>
      shell.withKeyboard(() => {
        this.#hasRunProgram = true;
        process.stdin.setRawMode(false).pause();
        return work();
      });
    shell.history = () => (Reflect.get(this.#repl, "history") as string[]).toReversed();
    sink.around = (write, text) => this.#printAbovePrompt(write, text);
  }

  /** Settles when the user leaves, or once `ending` has stopped whatever was running. */
  async run(ending: AbortSignal): Promise<void> {
    this.#keepHistory();
    markPastes(true);
    ending.addEventListener("abort", () => {
      this.#stopWork();
      this.#repl.close();
    });
    await new Promise((resolve) => this.#repl.once("close", resolve));
    this.#closed = true;
    markPastes(false);
    clearTimeout(this.#partialLine);
    this.#takeArrivals();
    if (!this.#draining && !this.#shell.quitting) this.#sink.out("\n");
    await this.#draining;
  }

  /** Ctrl-C stops the running line and those queued behind it, or clears what was being typed. */
  interrupt(): void {
    if (this.#draining) {
      // Outside raw mode the terminal shows the key itself, and a pager may have the screen.
      if (process.stdin.isRaw) this.#sink.out("^C\n");
      this.#stopWork();
      return;
    }
    const hadText = this.#joiner.take() !== undefined || this.#repl.line !== "" || this.#arriving.length > 0;
    this.#stopWork();
    this.#repl.write(null, { ctrl: true, name: "e" });
    this.#repl.write(null, { ctrl: true, name: "u" });
    if (!hadText) this.#sink.out("nothing is running; quit or Ctrl-D leaves\n");
    this.#showPrompt();
  }

  /** While a program has the terminal, Ctrl-C is a signal, which may arrive only after that program has ended. */
  signalled(): void {
    if (this.#draining || !this.#hasRunProgram) this.interrupt();
  }

  #stopWork(): void {
    this.#queue.length = this.#pastes.length = this.#arriving.length = 0;
    this.#marked = undefined;
    if (this.#running) interrupt(this.#running);
  }

  #enqueue(line: string): void {
    this.#arriving.push(...line.split(/\r\n|\r|\n/));
    this.#repl.setPrompt("");
    this.#awaitPasteEnd();
  }

  #awaitPasteEnd(): void {
    clearTimeout(this.#pasteEnd);
    this.#pasteEnd = setTimeout(() => {
      // A paste with no line end after it leaves its last line in the editor.
      const { line } = this.#repl;
      const waits = this.#marked ? this.#marked === "open" || line !== "" : continues(this.#arriving, line);
      if (!waits) this.#takeArrivals();
    }, PASTE_GAP_MS);
  }

  #takeArrivals(): void {
    clearTimeout(this.#pasteEnd);
    if (this.#arriving.length === 0) return;
    this.#pastes.push(this.#arriving.splice(0));
    this.#marked = undefined;
    // What is in the editor comes back with the prompt.
    if (this.#repl.line !== "") process.stdout.write("\r\x1b[K");
    this.#draining ??= this.#drain();
  }

  async #drain(): Promise<void> {
    while (this.#queue.length + this.#pastes.length > 0 && !this.#shell.quitting) {
      this.#running = new AbortController();
      this.#hasRunProgram = false;
      try {
        if (this.#queue.length === 0) await this.#startPaste();
        const line = this.#queue.shift() ?? "";
        const whole = await this.#joiner.add(line);
        if (whole !== undefined) await this.#shell.runTyped(whole, this.#running.signal);
        this.#sink.settle();
      } catch (error) {
        this.#sink.settle();
        reportError(error, this.#sink);
        // Lines pasted behind a failed one were written on the assumption that it works.
        const skipped = [...this.#queue.splice(0), ...this.#pastes.splice(0).flat()].filter(
          (each) => each.trim() !== "",
        );
        if (skipped.length > 0)
          this.#shell.out.warn(`not run, because of the error:\n${skipped.join("\n").replace(/^/gm, "  ")}`);
      }
    }
    this.#draining = undefined;
    if (this.#shell.quitting) this.#repl.close();
    else this.#showPrompt();
  }

  /** Nothing of a paste runs unless all of it can be parsed. */
  async #startPaste(): Promise<void> {
    const pasted = this.#pastes.shift() ?? [];
    const begun = pasted.length > 1 ? this.#joiner.take() : undefined;
    for (const line of withContinuations(begun === undefined ? pasted : [begun, ...pasted]))
      this.#queue.push(line);
    if (this.#queue.length > 1) await checkSyntax(this.#queue, this.#shell.surroundings);
  }

  #showPrompt(): void {
    if (this.#closed || this.#arriving.length > 0) return;
    this.#repl.setPrompt(this.#joiner.waiting ? CONTINUATION : PROMPT);
    this.#repl.displayPrompt(true);
  }

  #printAbovePrompt(write: () => void, text: string): void {
    const promptShown = !this.#draining && !this.#closed;
    if (promptShown && !this.#partialLine) process.stdout.write("\r\x1b[K");
    clearTimeout(this.#partialLine);
    this.#partialLine = undefined;
    write();
    if (!promptShown) return;
    if (text.endsWith("\n")) this.#showPrompt();
    else this.#partialLine = setTimeout(() => this.#sink.settle(), PARTIAL_LINE_MS);
  }

  #keepHistory(): void {
    try {
      mkdirSync(stateFolder(), { recursive: true });
    } catch {
      // History is a convenience, and the journal reports a folder that cannot be written.
      return;
    }
    this.#repl.setupHistory(join(stateFolder(), "history"), () => {});
  }
}

export async function printBanner(shell: Shell, signal: AbortSignal): Promise<void> {
  const { target, board, journalPath } = await shell.session(signal);
  const { out } = shell;
  out.line(out.style.bold(printableLine(`lbsh on ${target.name}${board ? `: ${board.title}` : ""}`)));
  out.line(out.style.dim(`recording to ${printableLine(journalPath)}`));
  out.line(out.style.dim("help lists the commands; Tab completes; Ctrl-C stops a script; Ctrl-D leaves"));
}
