const LINES_NAMED = 10;

export interface Tallied {
  why: string;
  count: number;
  /** The first few. */
  lines: number[];
}

/** Lines of a log, counted by what is to be said of them. */
export class Tally {
  readonly #byReason = new Map<string, Tallied>();

  add(why: string, line: number): void {
    const entry = this.#byReason.get(why) ?? { why, count: 0, lines: [] };
    this.#byReason.set(why, entry);
    if (entry.count++ < LINES_NAMED) entry.lines.push(line);
  }

  list(): Tallied[] {
    return [...this.#byReason.values()];
  }
}

/** What an import has to own up to. */
export class Account {
  readonly skipped = new Tally();
  readonly damaged = new Tally();
  /** Lines that were imported, with a doubt. */
  readonly caveats = new Tally();
}
