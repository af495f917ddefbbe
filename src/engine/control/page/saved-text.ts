/** A text file that is edited by lines, so that every other byte stays, even one that is not valid in its encoding. */
import { guessEncoding, LINE_END } from "../../../support/text.js";

export class SavedText {
  /** Each line as it was saved, in bytes or UTF-16 units, and what ends it. The last line has no end. */
  readonly lines: { raw: string; end: string }[];
  /** The file's own line end. */
  readonly end: string;
  readonly #encoding: ReturnType<typeof guessEncoding>;
  readonly #byteOrderMark: string;
  readonly #oddByte: Buffer;

  constructor(bytes: Buffer) {
    this.#encoding = guessEncoding(bytes);
    const length = this.#encoding === "utf-8" ? bytes.length : bytes.length & ~1;
    this.#oddByte = bytes.subarray(length);
    const whole = this.#swapped(Buffer.from(bytes.subarray(0, length))).toString(this.#units);
    this.#byteOrderMark = /^(?:\xef\xbb\xbf|\ufeff)?/.exec(whole)?.[0] ?? "";
    const text = whole.slice(this.#byteOrderMark.length);
    const ends = text.match(LINE_END) ?? [];
    this.lines = text.split(LINE_END).map((raw, index) => ({ raw, end: ends[index] ?? "" }));
    this.end = ends[0] ?? "\n";
  }

  /** Gives text as a line of this file would hold it. */
  rawOf(text: string): string {
    return this.#encoding === "utf-8" ? Buffer.from(text).toString("latin1") : text;
  }

  toBytes(): Buffer {
    const text = this.#byteOrderMark + this.lines.map(({ raw, end }) => raw + end).join("");
    return Buffer.concat([this.#swapped(Buffer.from(text, this.#units)), this.#oddByte]);
  }

  get #units(): BufferEncoding {
    return this.#encoding === "utf-8" ? "latin1" : "utf16le";
  }

  #swapped(bytes: Buffer): Buffer {
    return this.#encoding === "utf-16be" ? bytes.swap16() : bytes;
  }
}
