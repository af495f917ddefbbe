/** What all chips with JEDEC's keyed commands share. They have no status register, and no reset pin is modelled. */
import type { ModelContext } from "lbsh";
import { FlashChipModel, type FlashChipOptions } from "../chip-model.js";

export interface KeyedFlashOptions extends FlashChipOptions {
  /** How long the chip takes to enter ID mode, and to leave it. */
  idMicroseconds?: number;
  /** The address lines from which commands are decoded; by default A14-A0. */
  commandLines?: number;
  /** The parts that can be locked. In ID mode, bit 0 at `statusAt` is set for one that is. */
  locks?: readonly { start: number; length: number; statusAt: number }[];
  /** The offsets at which locked parts start. */
  locked?: readonly number[];
}

export const COMMAND = { id: 0x90, leave: 0xf0, program: 0xa0, erase: 0x80, sector: 0x30, chip: 0x10 };
export const KEY_CURE = "start each command with aa to offset 5555 and 55 to offset 2aaa";

const COMMAND_OFFSET = 0x5555;
const KEY = [
  [COMMAND_OFFSET, 0xaa],
  [0x2aaa, 0x55],
];
const [DATA_POLL, TOGGLE] = [0x80, 0x40];

/** A write that is not part of a key. */
export interface KeyedWrite {
  offset: number;
  byte: number;
  isKeyed: boolean;
  /** The byte, if it follows a key and goes to the command address. */
  command: number | undefined;
}

export abstract class KeyedFlashModel extends FlashChipModel {
  readonly #options: KeyedFlashOptions;
  #showsId = false;
  #settledAt = 0;
  #keyBytes = 0;
  #busyStatus = 0;

  constructor(context: ModelContext, options: KeyedFlashOptions) {
    super(context, options);
    this.#options = options;
  }

  /** Whether the next write is data, however much it looks like a key. */
  protected abstract get awaitsData(): boolean;
  protected abstract obey(write: KeyedWrite): void;

  protected get readsArray(): boolean {
    return !this.#showsId && !this.#isSettling;
  }

  protected read(offset: number): number {
    if (this.isBusy) {
      this.#busyStatus ^= TOGGLE;
      return this.#busyStatus;
    }
    if (this.#isSettling) this.#complainOfHaste();
    // Until it has settled, the chip is still in the mode that it was told to leave.
    return this.#showsId === this.#isSettling ? this.cells[offset] : this.#idByte(offset);
  }

  protected write(offset: number, byte: number): void {
    const [keyOffset, keyByte] = KEY[this.#keyBytes] ?? [];
    if (this.isBusy) this.ignoreWhileBusy();
    else if (this.#isSettling) this.#complainOfHaste();
    else if (!this.awaitsData && byte === keyByte && this.#decodesAs(offset, keyOffset)) this.#keyBytes++;
    else {
      const isKeyed = this.#keyBytes === KEY.length;
      const command = isKeyed && this.#decodesAs(offset, COMMAND_OFFSET) ? byte : undefined;
      this.#keyBytes = 0;
      this.obey({ offset, byte, isKeyed, command });
    }
  }

  protected showId(shows: boolean): void {
    if (shows !== this.#showsId) this.#settledAt = this.now + (this.#options.idMicroseconds ?? 0);
    this.#showsId = shows;
  }

  /** While it is busy the chip gives bit 7 of this byte inverted. */
  protected workTowards(byte: number): void {
    this.#busyStatus = ~byte & DATA_POLL;
  }

  protected isLocked(offset: number): boolean {
    const { locks = [], locked = [] } = this.#options;
    return locks.some(
      ({ start, length }) => locked.includes(start) && offset >= start && offset < start + length,
    );
  }

  protected eraseChip(): void {
    this.workTowards(0xff);
    if (!this.#options.locked?.length) this.startErase({ start: 0, length: this.cells.length });
  }

  get #isSettling(): boolean {
    return this.now < this.#settledAt;
  }

  #decodesAs(offset: number, wanted: number): boolean {
    return ((offset ^ wanted) & (this.#options.commandLines ?? 0x7fff)) === 0;
  }

  #idByte(offset: number): number {
    const lock = this.#options.locks?.find(({ statusAt }) => statusAt === offset);
    if (!lock) return this.#options.id[offset % 4] ?? 0;
    return this.isLocked(lock.start) ? 0xff : 0xfe;
  }

  #complainOfHaste(): void {
    this.complain({
      grade: "fails",
      rule: "flash-too-soon",
      message: `the flash is used before it has ${this.#showsId ? "entered" : "left"} ID mode`,
      cure: `wait ${this.#options.idMicroseconds} µs after the command`,
    });
  }
}
