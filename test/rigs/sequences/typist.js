import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { textSink } from "#src/shell/output/stream-output.js";
import { Shell } from "#src/shell/repl/shell.js";
import { LbshError, LinkError } from "#src/support/errors.js";
import { CTRL_C, EDIT } from "./lines.js";
import { script } from "./script.js";

/** A shell in this process, and a user who goes on after any error that lbsh explains. */
export class Typist {
  /** What the last line printed. */
  printed = "";
  #edits = 0;
  #shell;
  #board;
  #scriptPath;

  constructor(board, folder, options) {
    const values = new Map(Object.entries(options).map(([name, value]) => [name, [value]]));
    this.#shell = new Shell(
      values,
      textSink((text) => {
        this.printed += text;
      }),
    );
    this.#board = board;
    this.#scriptPath = join(folder, "script.ts");
    writeFileSync(this.#scriptPath, script(board, 0));
  }

  session() {
    return this.#shell.session();
  }

  /** Throws what the line throws. */
  async run(line, signal = new AbortController().signal) {
    this.printed = "";
    await this.#shell.runLine(line.replace("script.ts", this.#scriptPath), signal);
    return this.printed;
  }

  /** Gives the error, if there was one. */
  async type(line) {
    if (line === EDIT) return writeFileSync(this.#scriptPath, script(this.#board, ++this.#edits));
    const { events } = await this.session();
    const controller = new AbortController();
    const interrupt = () => controller.abort();
    if (line.startsWith(CTRL_C)) events.once("post", interrupt);
    try {
      await this.run(line.replace(CTRL_C, ""), controller.signal);
    } catch (error) {
      if (!(error instanceof LbshError) || error instanceof LinkError) throw error;
      return error;
    } finally {
      events.off("post", interrupt);
    }
  }

  close() {
    return this.#shell.close();
  }
}
