/**
 * Chips that erase and program a whole page in one go, as the W29C020, SST29EE020 and AT29C020 datasheets give it.
 * Bytes are loaded into a buffer, and a pause ends the load.
 */
import { hex, type ModelContext, type Range } from "lbsh";
import {
  COMMAND,
  KEY_CURE,
  KeyedFlashModel,
  type KeyedFlashOptions,
  type KeyedWrite,
} from "./internal/keyed-model.js";

/** Its `blocks` are its pages, and `programMicroseconds` is for a page. */
export interface PageFlashOptions extends KeyedFlashOptions {
  /** The longest pause before a byte of the load. */
  loadMicroseconds: number;
  /** Software data protection: whether a load needs the key. The first keyed load switches it on. */
  isProtected: boolean;
  /** Set where the bytes that were not loaded end with any value, and not erased. */
  needsWholePage?: boolean;
}

const UNPROTECT = 0x20;
const STRAY_BITS = 0x5a;

export class PageFlashModel extends KeyedFlashModel {
  readonly #options: PageFlashOptions;
  #isProtected: boolean;
  #isErasePending = false;
  #loadEndsAt = -1;
  /** From the first byte of a load until the chip has written it. */
  #load: { page: Range; bytes: Map<number, number> } | undefined;

  constructor(context: ModelContext, options: PageFlashOptions) {
    super(context, options);
    this.#options = options;
    this.#isProtected = options.isProtected;
  }

  protected get awaitsData(): boolean {
    return this.now <= this.#loadEndsAt;
  }

  /** The datasheets promise a status only once the write has begun, so until then the old contents show. */
  protected override read(offset: number): number {
    return this.awaitsData ? this.cells[offset] : super.read(offset);
  }

  protected override write(offset: number, byte: number): void {
    if (this.awaitsData) this.#loadByte(offset, byte);
    else if (this.isBusy && this.#load && this.#load.bytes.size < this.#load.page.length) {
      this.complain({
        grade: "fails",
        rule: "flash-load-timeout",
        message: `a byte comes too late for the page at ${hex(this.#load.page.start)}, which is being written without it`,
        cure: `load each byte within ${this.#options.loadMicroseconds} µs of the one before`,
      });
    } else super.write(offset, byte);
  }

  protected obey({ offset, byte, command }: KeyedWrite): void {
    const isSecondHalf = this.#isErasePending;
    this.#isErasePending = command === COMMAND.erase;
    this.#load = undefined;
    if (this.#isErasePending) return;
    if (isSecondHalf && command === COMMAND.chip) this.eraseChip();
    else if (isSecondHalf && command === UNPROTECT) this.#isProtected = false;
    else if (command === COMMAND.id || command === COMMAND.leave) this.showId(command === COMMAND.id);
    else if (command === COMMAND.program) {
      this.#isProtected = true;
      this.#loadEndsAt = this.now + this.#options.loadMicroseconds;
    } else this.#takeStray(offset, byte);
  }

  #takeStray(offset: number, byte: number): void {
    const effect = this.#isProtected
      ? "ignores it but is busy for a time"
      : `is not protected, so it rewrites the page at ${hex(this.blockAt(offset).start)}`;
    const message = `${hex(byte, 8)} is written with no command, and the flash ${effect}`;
    this.complain({ grade: "fails", rule: "flash-unkeyed", message, cure: KEY_CURE });
    if (!this.#isProtected) this.#loadByte(offset, byte);
    else this.startWork({ start: offset, length: 1 }, this.#options.programMicroseconds, () => {});
  }

  #loadByte(offset: number, byte: number): void {
    const { loadMicroseconds, programMicroseconds } = this.#options;
    this.#load ??= { page: this.blockAt(offset), bytes: new Map() };
    const { page, bytes } = this.#load;
    if (this.blockAt(offset).start !== page.start) {
      const message = `a load that began in the page at ${hex(page.start)} goes on in another, and its bytes land in the first`;
      this.complain({ grade: "fails", rule: "flash-page", message, cure: "write one page at a time" });
    }
    bytes.set(offset % page.length, byte);
    this.workTowards(byte);
    this.#loadEndsAt = this.now + loadMicroseconds;
    const advance = (share: number): void => this.#rewrite(page, bytes, share);
    this.startWork(page, programMicroseconds, advance, loadMicroseconds);
  }

  /** The first half of the time erases, and the second programs. */
  #rewrite({ start, length }: Range, bytes: ReadonlyMap<number, number>, share: number): void {
    if (this.isLocked(start)) return;
    const { needsWholePage, worn } = this.#options;
    const unfinished = 0xff << Math.floor(Math.abs(2 * share - 1) * 8);
    for (let at = 0; at < length; at++) {
      const wanted = bytes.get(at) ?? (needsWholePage ? STRAY_BITS : 0xff);
      if (share < 0.5) this.cells[start + at] |= unfinished;
      else this.cells[start + at] = worn?.includes(start + at) ? 0xff : wanted | unfinished;
    }
  }
}
