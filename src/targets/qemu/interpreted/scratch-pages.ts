import type { Later } from "../../../emulator/cpu/bus.js";
import { HostMemory, PAGE_BYTES, type Page } from "../../../emulator/cpu/host-memory.js";
import { endOf } from "../../../hardware/bus/ranges.js";
import type { BoardParts } from "./board-parts.js";

/** A stage's scratch memory, kept on the host for as long as the board would hold it. */
export class ScratchPages {
  readonly contents = new HostMemory();
  readonly #parts: BoardParts;
  /** The pages that the interpreter has been given. */
  readonly #given = new Set<number>();
  /** What QEMU was found to have at each page of an SRAM. Only a write to configuration space can change that. */
  readonly #isRam = new Map<number, boolean>();

  constructor(parts: BoardParts) {
    this.#parts = parts;
  }

  /** Gives nothing outside the range, and where each access is to be judged. */
  page(start: number): Later<Page | undefined> {
    if (!this.#mayKeep(start)) return undefined;
    const isRam = this.#parts.scratch.isCache || this.#isRam.get(start);
    if (isRam === undefined) return this.#probe(start).then(() => this.page(start));
    if (!isRam) return undefined;
    this.#given.add(start);
    return this.contents.page(start);
  }

  /** After anything that may open or close the range. Tells whether the interpreter must ask for its pages again. */
  review(mayBeRemapped: boolean): boolean {
    const { range } = this.#parts.scratch;
    if (!range) return false;
    let hasChanged = mayBeRemapped && this.#isRam.size > 0;
    if (hasChanged) this.#isRam.clear();
    for (let start = range.start - (range.start % PAGE_BYTES); start < endOf(range); start += PAGE_BYTES) {
      if (this.#mayKeep(start) === this.#given.has(start)) continue;
      hasChanged = true;
      this.#given.delete(start);
    }
    return hasChanged;
  }

  #mayKeep(start: number): boolean {
    const { scratch, modelHost } = this.#parts;
    const { range } = scratch;
    if (!range || start < range.start || start + PAGE_BYTES > endOf(range)) return false;
    return scratch.isCache ? scratch.isHeld : !modelHost.watches({ start, length: PAGE_BYTES }, true);
  }

  async #probe(start: number): Promise<void> {
    const { stub } = this.#parts.machine;
    const held = await stub.readValue(start, 32);
    const other = ~held >>> 0;
    const [, found] = await Promise.all([
      stub.writeValue(start, 32, other),
      stub.readValue(start, 32),
      stub.writeValue(start, 32, held),
    ]);
    this.#isRam.set(start, found === other);
  }
}
