import type { Range } from "lbsh";
import { between, contains, without } from "../model/ranges.js";

const MAX_STALE_WORDS = 4096;
const MAX_EXCEPTIONS = 1 << 20;

/** Which 64-bit words of a row have check bits that match their data. At power-on none do. */
export class CheckBits {
  readonly #whole: Range;
  #invalid: Range[];
  /** Single words that differ from what `#invalid` says. */
  readonly #isValidWord = new Map<number, boolean>();
  #staleWords = 0;

  constructor(rowBytes: number) {
    this.#whole = between(0, rowBytes);
    this.#invalid = [this.#whole];
  }

  /** Whether there is anything that a write with ECC off could spoil. */
  get anyValid(): boolean {
    return this.#invalid[0] !== this.#whole;
  }

  allValid(ranges: readonly Range[]): boolean {
    if (this.#staleWords > 0) return false;
    return ranges.every((range) => this.#invalid.every((bad) => without([bad], range)[0] === bad));
  }

  isValid(cell: number): boolean {
    return this.#isValidWord.get(cell >>> 3) ?? !this.#invalid.some((range) => contains(range, cell));
  }

  written(cell: number, withEcc: boolean): void {
    if (this.isValid(cell) === withEcc) return;
    if (this.#isValidWord.get(cell >>> 3) === false) this.#staleWords--;
    if (this.#isValidWord.size < MAX_EXCEPTIONS) this.#isValidWord.set(cell >>> 3, withEcc);
    if (!withEcc && ++this.#staleWords > MAX_STALE_WORDS) this.filled(this.#whole, false);
  }

  filled(range: Range, withEcc: boolean): void {
    if (!withEcc && !this.anyValid && this.#isValidWord.size === 0) return;
    this.#invalid = [...without(this.#invalid, range), ...(withEcc ? [] : [range])];
    for (const word of this.#isValidWord.keys())
      if (contains(range, word * 8)) this.#isValidWord.delete(word);
    this.#staleWords = [...this.#isValidWord.values()].filter((isValid) => !isValid).length;
  }
}
