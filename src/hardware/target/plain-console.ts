import { printable } from "../../support/text.js";

const SEQUENCE = /\x1b(\[[\d;?]{0,16}[@-~]|c)/g;
const UNFINISHED_SEQUENCE = /\x1b(\[[\d;?]{0,16})?$/;

/** Makes a board's console safe to show. Cursor and colour sequences are dropped, and other control characters spelled out. */
export class PlainConsole {
  readonly #show: (text: string) => void;
  #held = "";
  #midLine = false;

  constructor(show: (text: string) => void) {
    this.#show = show;
  }

  /** Gives the text as shown. */
  push(piece: string): string {
    const text = this.#held + piece;
    this.#held = UNFINISHED_SEQUENCE.exec(text)?.[0] ?? "";
    const whole = text.slice(0, text.length - this.#held.length);
    const shown = printable(whole.replace(SEQUENCE, "").replaceAll("\r", ""));
    if (shown !== "") {
      this.#show(shown);
      this.#midLine = !shown.endsWith("\n");
    }
    return shown;
  }

  endLine(): void {
    if (this.#midLine) this.push("\n");
  }
}
