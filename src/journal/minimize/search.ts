import type { Outline, Piece } from "./outline.js";
import { reduce } from "./reduce.js";

export interface SearchOptions {
  /** Whether the check passes after this script. */
  passes(text: string): Promise<boolean>;
  /** Offers waits for removal like any other piece. */
  dropWaits: boolean;
  /** Statements that hold one of these texts stay. */
  keep?: readonly string[];
}

/**
 * No replay can show that a board needs no wait, so a wait goes only with what it waits for: a poll with the
 * statement before it, and a delay with all the statements since the delay before it.
 */
function addIdleWaits(pieces: readonly Piece[], gone: Set<Piece>, isKept: (wait: Piece) => boolean): void {
  let awaited: Piece[] = [];
  let isAfterDelay = false;
  for (const piece of pieces) {
    if (piece.wait === undefined) {
      if (isAfterDelay) [awaited, isAfterDelay] = [[], false];
      awaited.push(piece);
      continue;
    }
    const causes = piece.wait === "poll" ? awaited.slice(-1) : awaited;
    if (causes.length > 0 && causes.every((cause) => gone.has(cause)) && !isKept(piece)) gone.add(piece);
    isAfterDelay ||= piece.wait === "delay";
  }
}

/** Looks for the least of a script that passes a check: steps first, then registers, statements, and those in loops and sequences. */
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

  /** Every wait, inside loops and sequences too, and whether the best script so far has it. */
  get waits(): { wait: Piece; isLeft: boolean }[] {
    const within = (pieces: readonly Piece[], isOwnerLeft: boolean): Search["waits"] =>
      pieces.flatMap((piece) => {
        const isLeft = isOwnerLeft && !this.gone.has(piece);
        const isWait = piece.wait && piece.inner.length === 0;
        return isWait ? [{ wait: piece, isLeft }] : within([...piece.inner, ...piece.body], isLeft);
      });
    return within([...this.#outline.sequences.flat(), ...this.#outline.pieces], true);
  }

  /** Whether the piece is, or holds, a statement that is to stay whatever the check needs. */
  isKept(piece: Piece): boolean {
    const text = this.#outline.wholeTextOf(piece);
    return this.#options.keep?.some((wanted) => text.includes(wanted)) ?? false;
  }

  async run(): Promise<void> {
    const failed = new Set<string>();
    const remove = async (run: readonly Piece[]): Promise<boolean> => {
      const key = `${this.gone.size} ${run.length} ${run[0].start} ${run.at(-1)?.end}`;
      if (failed.has(key)) return false;
      const gone = this.#closed([...this.gone, ...run]);
      const passes = await this.#options.passes(this.#outline.without(gone));
      if (passes) this.gone = gone;
      else failed.add(key);
      return passes;
    };
    await reduce(this.#offered(this.#outline.pieces), remove);
    // Writes that undo each other, and a check of what was written, can only go together.
    const groups = new Map<string, Piece[]>();
    for (const piece of this.#offered(this.statements)) {
      const subject = this.#outline.subjectOf(piece);
      groups.set(subject, [...(groups.get(subject) ?? []), piece]);
    }
    const hasGroups = [...groups.values()].some((group) => group.length > 1);
    if (hasGroups) await reduce([...groups.values()], (run) => remove(run.flat()));
    if (hasGroups || this.#outline.pieces.some(({ inner }) => inner.length > 0))
      await reduce(this.#offered(this.statements), remove);
    const bodies = (level: readonly Piece[]): Piece[] =>
      level.flatMap((piece) => (this.gone.has(piece) ? [] : piece.body));
    const inner = [...this.#outline.sequences.flat(), ...bodies(this.statements)];
    for (let level = inner; level.length > 0; level = bodies(level))
      await reduce(this.#offered(level), remove);
    // A step that was needed only by statements which have gone since has just its first waits left.
    const isIdle = ({ inner }: Piece): boolean =>
      inner.length > 0 && inner.every((piece) => piece.wait || this.gone.has(piece));
    await reduce(this.#offered(this.#outline.pieces.filter(isIdle)), remove);
  }

  #offered(pieces: readonly Piece[]): Piece[] {
    return pieces.filter(
      (piece) => !this.gone.has(piece) && !this.isKept(piece) && (this.#options.dropWaits || !piece.wait),
    );
  }

  /** With the waits, and the emptied steps and loops, that go too. */
  #closed(pieces: readonly Piece[]): Set<Piece> {
    const gone = new Set(pieces);
    const close = (siblings: readonly Piece[]): void => {
      for (const piece of siblings) {
        const parts = [...piece.inner, ...piece.body];
        close(parts);
        if (parts.length > 0 && parts.every((part) => gone.has(part))) gone.add(piece);
      }
      if (!this.#options.dropWaits) addIdleWaits(siblings, gone, (wait) => this.isKept(wait));
    };
    for (const siblings of [this.#outline.pieces, ...this.#outline.sequences]) close(siblings);
    return gone;
  }
}
