import type { Range } from "../../../hardware/bus/access.js";
import { PAGE_BYTES } from "../../../hardware/bus/address-map.js";
import { endOf, pieces, within, without } from "../../../hardware/bus/ranges.js";
import { MiB } from "../../../support/numbers.js";
import type { QemuInstance } from "../instance/instance.js";

const CHUNK = MiB;
const MOST_PIECES = 64;

/**
 * A watchpoint fires when the write has landed, though the board may lose it or put it elsewhere. This keeps a copy of
 * the RAM that the model watches, to take such a write back.
 */
export class LostWrites {
  readonly #machine: QemuInstance;
  /** What has been watched ever since it was copied. */
  #covered: readonly Range[] = [];
  #ram: readonly Range[] = [];
  /** By address. Pages of zeroes are left out. */
  readonly #pages = new Map<number, Buffer>();

  constructor(machine: QemuInstance) {
    this.#machine = machine;
  }

  /** Before the CPU runs with `watched` trapped. */
  async cover(watched: readonly Range[]): Promise<void> {
    const fresh = watched.flatMap((range) => without(range, this.#covered));
    this.#covered = watched;
    if (watched.length === 0) this.#pages.clear();
    if (fresh.length === 0) return;
    this.#ram = await this.#machine.ramRanges();
    for (const piece of fresh.flatMap((range) => within(range, this.#ram))) await this.#copy(piece);
  }

  /** Has the range copied again, since something other than the CPU has changed it. */
  forget(range: Range): void {
    const rest = this.#covered.flatMap((each) => without(each, [range]));
    this.#covered = rest.length > MOST_PIECES ? [] : rest;
  }

  /** Notes a write of the CPU's that stands. */
  async keep(range: Range): Promise<void> {
    for (const piece of this.#copiedParts(range)) {
      const bytes = Buffer.alloc(piece.length);
      await this.#machine.stub.readBytes(piece, bytes);
      this.#store(piece.start, bytes);
    }
  }

  /** Takes back a write of the CPU's, where it was to RAM. */
  async undo(range: Range): Promise<void> {
    for (const { start, length } of this.#copiedParts(range)) {
      const bytes = Uint8Array.from({ length }, (_, index) => {
        const offset = (start + index) % PAGE_BYTES;
        return this.#pages.get(start + index - offset)?.[offset] ?? 0;
      });
      await this.#machine.stub.writeBytes(start, bytes);
    }
  }

  #copiedParts(range: Range): Range[] {
    return within(range, this.#covered).flatMap((piece) => within(piece, this.#ram));
  }

  async #copy(range: Range): Promise<void> {
    for (const [start, page] of this.#pages)
      if (start + PAGE_BYTES > range.start && start < endOf(range))
        page.fill(0, Math.max(0, range.start - start), Math.min(PAGE_BYTES, endOf(range) - start));
    if (this.#machine.ramIsBlank?.()) return;
    const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK, range.length));
    const zeroes = Buffer.alloc(buffer.length);
    for (const chunk of pieces(range, CHUNK)) {
      const bytes = buffer.subarray(0, chunk.length);
      if (!(await this.#machine.readFast(chunk, bytes))) await this.#machine.stub.readBytes(chunk, bytes);
      if (!bytes.equals(zeroes.subarray(0, chunk.length))) this.#store(chunk.start, bytes);
    }
  }

  #store(address: number, bytes: Buffer): void {
    for (let done = 0; done < bytes.length; ) {
      const offset = (address + done) % PAGE_BYTES;
      const start = address + done - offset;
      const part = bytes.subarray(done, done + PAGE_BYTES - offset);
      if (!this.#pages.has(start) && part.some(Boolean)) this.#pages.set(start, Buffer.alloc(PAGE_BYTES));
      this.#pages.get(start)?.set(part, offset);
      done += part.length;
    }
  }
}
