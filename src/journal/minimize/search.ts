import type { Outline, Piece } from "./outline.js";
import { reduce } from "./reduce.js";

export interface SearchOptions {
  /** Whether the check passes after this script. */
  passes(text: string): Promise<boolean>;
  /** Offers waits for removal like any other piece. */
  dropWaits: boolean;
}

/**
 * No replay can show that a board needs no wait, so a wait goes only with what it waits for: a poll with the
 * statement before it, and a delay with all the statements since the delay before it.
 */
function addIdleWaits(pieces: readonly Piece[], gone: Set<Piece>): void {
  let awaited: Piece[] = [];
  let isAfterDelay = false;
  for (const piece of pieces) {
    if (piece.wait === undefined) {
      if (isAfterDelay) [awaited, isAfterDelay] = [[], false];
      awaited.push(piece);
      continue;
    }
    const causes = piece.wait === "poll" ? awaited.slice(-1) : awaited;
    if (causes.length > 0 && causes.every((cause) => gone.has(cause))) gone.add(piece);
    isAfterDelay ||= piece.wait === "delay";
  }
}

/** Looks for the least of a script that passes a check: steps first, then the statements in those that are left. */
export class Search {
  /** What the best script so far lacks. */
  gone: ReadonlySet<Piece> = new Set();
  readonly #outline: Outline;
  readonly #options: SearchOptions;

  constructor(outline: Outline, options: SearchOptions) {
    this.#outline = outline;
    this.#options = options;
  }

  /** The statements of the best script so far. A step that is a function counts as one. */
  get statements(): Piece[] {
    const left = (pieces: readonly Piece[]): Piece[] => pieces.filter((piece) => !this.gone.has(piece));
    return left(this.#outline.pieces).flatMap((piece) =>
      piece.inner.length > 0 ? left(piece.inner) : [piece],
    );
  }

  async run(): Promise<void> {
    const offered = (pieces: readonly Piece[]): Piece[] =>
      pieces.filter(({ wait }) => this.#options.dropWaits || !wait);
    const failed = new Set<string>();
    const remove = async (run: readonly Piece[]): Promise<boolean> => {
      const key = `${this.gone.size} ${run[0].start} ${run.at(-1)?.end}`;
      if (failed.has(key)) return false;
      const gone = this.#closed([...this.gone, ...run]);
      const passes = await this.#options.passes(this.#outline.without(gone));
      if (passes) this.gone = gone;
      else failed.add(key);
      return passes;
    };
    await reduce(offered(this.#outline.pieces), remove);
    if (this.#outline.pieces.some(({ inner }) => inner.length > 0))
      await reduce(offered(this.statements), remove);
  }

  /** With the waits and the emptied steps that go too. */
  #closed(pieces: readonly Piece[]): Set<Piece> {
    const gone = new Set(pieces);
    const { dropWaits } = this.#options;
    for (const step of this.#outline.pieces) {
      if (!dropWaits) addIdleWaits(step.inner, gone);
      if (step.inner.length > 0 && step.inner.every((piece) => gone.has(piece))) gone.add(step);
    }
    if (!dropWaits) addIdleWaits(this.#outline.pieces, gone);
    return gone;
  }
}
