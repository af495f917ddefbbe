import { type Cycle, type Finding, GiB, hex, type ModelContext, type Range, type Reply } from "lbsh";
import { bytewise, type Device, Reporter, type Watch } from "../model/device.js";
import { between, contains } from "../model/ranges.js";

export interface FlashChipOptions {
  /** The maker's and the device's ID bytes. */
  id: readonly [number, number];
  /** Runs of equal erase blocks, from the bottom. */
  blocks: readonly (readonly [count: number, size: number])[];
  programMicroseconds: number;
  eraseMicroseconds: number;
  /** The offsets of bytes that no longer take programming. */
  worn?: readonly number[];
}

interface Work {
  /** Offsets in the chip. */
  range: Range;
  start: number;
  duration: number;
  /** Leaves the cells as a loss of power would, with this share of the work done. */
  advance(share: number): void;
}

const ROW = 256;
/** A prime that divides no block's count of rows, so that stepping by it visits each row once. */
const ROW_STRIDE = 167;

/** The cells and the clock of a byte-wide NOR flash. It goes after the board's `FlashGates`. */
export abstract class FlashChipModel implements Device {
  readonly isSelfContained = true;
  protected readonly options: FlashChipOptions;
  protected readonly cells: Uint8Array;
  readonly #context: ModelContext;
  readonly #reporter: Reporter;
  readonly #range: Range;
  /** Board time counts no memory cycles, but one to the chip crosses the ISA bus and takes a microsecond. */
  #cycles = 0;
  #work: Work | undefined;

  constructor(context: ModelContext, options: FlashChipOptions) {
    this.options = options;
    this.cells = context.flash;
    this.#context = context;
    this.#reporter = new Reporter(context);
    this.#range = between(4 * GiB - context.flash.length, 4 * GiB);
  }

  /** Whether reads give the contents, once the chip is not busy. */
  protected abstract get readsArray(): boolean;
  protected abstract read(offset: number): number;
  protected abstract write(offset: number, byte: number): void;

  cycle(cycle: Cycle): Reply {
    const isOurs = cycle.space === "mem" && contains(this.#range, cycle.address);
    if (isOurs) this.#cycles += cycle.width / 8;
    this.#catchUp();
    this.#checkFetch();
    if (!isOurs) return undefined;
    const { start } = this.#range;
    const reply = bytewise(
      cycle,
      (address) => this.read(address - start),
      (address, byte) => this.write(address - start, byte),
    );
    this.#checkFetch();
    return reply;
  }

  watched(): Watch[] {
    const { start, length } = this.#range;
    return [{ start, length, writesOnly: this.readsArray && !this.isBusy }];
  }

  reset(_kind: "hard" | "warm"): void {
    this.#catchUp();
    this.#reporter.forget();
  }

  protected get isBusy(): boolean {
    return this.#work !== undefined;
  }

  protected blockAt(offset: number): Range {
    let start = 0;
    for (const [count, length] of this.options.blocks) {
      if (offset < start + count * length) return { start: offset - ((offset - start) % length), length };
      start += count * length;
    }
    return between(start, this.cells.length);
  }

  /** Gives `false` for a byte that is worn out. */
  protected startProgram(offset: number, byte: number): boolean {
    if (byte & ~this.cells[offset] && byte !== 0xff) {
      const message = `the flash is programmed without an erase, in the block at ${hex(this.blockAt(offset).start)}: a 0 stays 0`;
      this.complain({ grade: "fails", rule: "flash-not-erased", message, cure: "erase the block first" });
    }
    const isWorn = this.options.worn?.includes(offset) === true;
    this.startWork({ start: offset, length: 1 }, this.options.programMicroseconds, (share) => {
      if (!isWorn) this.cells[offset] &= byte | (0xfe << Math.floor(share * 7));
    });
    return !isWorn;
  }

  protected startErase(range: Range): void {
    const rows = Math.ceil(range.length / ROW);
    const row = (index: number): Uint8Array =>
      this.cells.subarray(range.start + ((index * ROW_STRIDE) % rows) * ROW).subarray(0, ROW);
    let erased = 0;
    this.startWork(range, this.options.eraseMicroseconds, (share) => {
      while (erased < Math.floor(share * rows)) row(erased++).fill(0xff);
      if (erased < rows) row(erased).set(row(erased).map((byte, at) => byte | (1 << (at % 8))));
    });
  }

  /** Ends the work in progress, with the cells as they are. */
  protected stopWork(): void {
    if (this.#work) this.#context.flashChanged(this.#work.range.start, this.#work.range.length);
    this.#work = undefined;
  }

  protected ignoreWhileBusy(): void {
    const message = "the flash is written to while it is busy, and ignores the write";
    this.complain({ grade: "fails", rule: "flash-busy", message, cure: "poll until it is ready" });
  }

  protected complain(finding: Finding): void {
    this.#reporter.blame(finding);
  }

  protected get now(): number {
    return this.#context.now() + this.#cycles;
  }

  /** Takes the place of any work whose `delay` has not run out. */
  protected startWork(range: Range, duration: number, advance: Work["advance"], delay = 0): void {
    this.#work = { range, start: this.now + delay, duration, advance };
    if (delay === 0) advance(0);
  }

  #catchUp(): void {
    if (!this.#work) return;
    const share = Math.min(1, (this.now - this.#work.start) / this.#work.duration);
    if (share > 0) this.#work.advance(share);
    if (share === 1) this.stopWork();
  }

  #checkFetch(): void {
    if ((this.readsArray && !this.isBusy) || !contains(this.#range, this.#context.codeAddress() ?? 0)) return;
    this.complain({
      grade: "fails",
      rule: "flash-fetch",
      message: "the CPU runs from the flash while the chip gives its status or ID in place of code",
      cure: "run the code that commands the chip from RAM, as lbsh flash write does",
    });
  }
}
