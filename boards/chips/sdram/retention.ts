import type { Range } from "lbsh";
import { contains } from "../model/ranges.js";

/** The rated figure. Real cells mostly last longer, by an amount that nobody promises. */
export const RETENTION_MICROSECONDS = 64_000;
/** Damage can only be shown by trapping every access, which would stall a boot that is overwriting it anyway. */
const WRITES_BEFORE_FORGETTING = 4096;
const MAX_REMEMBERED = 1 << 20;

/** Which of a row's contents have gone too long without a refresh. Addresses are cells of the row. */
export class Retention {
  #unrefreshedSince: number | undefined = 0;
  /** What was last touched before this time has faded. */
  #lostBefore: number | undefined;
  #holdsData = false;
  #writesSinceLoss = 0;
  #fills: { range: Range; time: number }[] = [];
  readonly #touchedAt = new Map<number, number>();

  /** Whether accesses must be seen. */
  get isInDoubt(): boolean {
    return this.#unrefreshedSince !== undefined || this.#lostBefore !== undefined;
  }

  setRefreshed(isRefreshed: boolean, now: number): void {
    this.#age(now);
    if (isRefreshed) {
      this.#unrefreshedSince = undefined;
      this.#holdsData = true;
      if (this.#lostBefore === undefined) this.#forget();
    } else this.#unrefreshedSince ??= now;
  }

  written(cell: number, now: number): void {
    this.#age(now);
    this.#holdsData = true;
    if (!this.isInDoubt) return;
    this.#touch(cell, now);
    if (this.#unrefreshedSince === undefined && ++this.#writesSinceLoss >= WRITES_BEFORE_FORGETTING)
      this.#forget();
  }

  filled(range: Range, now: number): void {
    this.#age(now);
    this.#holdsData = true;
    if (this.isInDoubt) this.#fills = [...this.#fills.slice(-63), { range, time: now }];
  }

  /** A read refreshes what it finds whole. */
  hasFaded(cell: number, now: number): boolean {
    this.#age(now);
    const filledAt = this.#fills.findLast(({ range }) => contains(range, cell))?.time ?? -1;
    const touchedAt = Math.max(filledAt, this.#touchedAt.get(cell >>> 2) ?? -1);
    if (this.#lostBefore !== undefined && touchedAt < this.#lostBefore) return true;
    if (this.isInDoubt) this.#touch(cell, now);
    return false;
  }

  #touch(cell: number, now: number): void {
    if (this.#touchedAt.size >= MAX_REMEMBERED) this.#forget();
    this.#touchedAt.set(cell >>> 2, now);
  }

  #age(now: number): void {
    if (this.#unrefreshedSince === undefined) return;
    if (!this.#holdsData) this.#unrefreshedSince = now;
    if (now - this.#unrefreshedSince > RETENTION_MICROSECONDS)
      this.#lostBefore = now - RETENTION_MICROSECONDS;
  }

  #forget(): void {
    this.#lostBefore = undefined;
    this.#writesSinceLoss = 0;
    this.#fills = [];
    this.#touchedAt.clear();
  }
}
