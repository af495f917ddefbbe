import type { Later } from "../../../emulator/cpu/bus.js";
import { PAGE_BYTES, Page } from "../../../emulator/cpu/host-memory.js";
import type { Finding } from "../../../hardware/board/model.js";
import type { Range } from "../../../hardware/bus/access.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { endOf } from "../../../hardware/bus/ranges.js";
import type { BoardParts } from "./board-parts.js";

function pageAt(start: number): Range {
  return { start, length: PAGE_BYTES };
}

/** The interpreter's copies of the pages that it runs. Each is what the board gives at that address just now. */
export class CodePages {
  readonly #parts: BoardParts;
  /** Views of the flash, good while the model lets them be read and nothing has written to the chip. */
  readonly #ofFlash = new Map<number, Page>();
  /** Any write may change these, or what their addresses lead to. */
  readonly #others = new Map<number, Page>();
  #flashIsPlain = true;

  constructor(parts: BoardParts) {
    this.#parts = parts;
  }

  /** Gives nothing where a read of the page needs the model or QEMU. */
  ofFlash(start: number): Page | undefined {
    const { machine, modelHost } = this.#parts;
    const offset = start - this.#flashStart;
    if (!this.#flashIsPlain || offset < 0 || modelHost.watches(pageAt(start), false)) return undefined;
    const page = this.#ofFlash.get(start) ?? new Page(machine.flash?.subarray(offset, offset + PAGE_BYTES));
    this.#ofFlash.set(start, page);
    return page;
  }

  /** Gives nothing where the model finds that the fetch would fail on the board. */
  fetch(start: number, pc: number): Later<Page | undefined> {
    return this.#others.get(start) ?? this.ofFlash(start) ?? this.#load(start, pc);
  }

  /** Whether the instruction at `pc` is these bytes. */
  isAt(pc: number, bytes: readonly number[]): boolean {
    return bytes.every((byte, index) => {
      const offset = (pc + index) % PAGE_BYTES;
      const start = pc + index - offset;
      const page = this.#others.get(start) ?? this.ofFlash(start);
      return page?.bytes[offset] === byte;
    });
  }

  /** After a write, which was to `memory` if to any. Tells whether a page that was given out has gone. */
  review(memory?: Range): boolean {
    const before = this.#ofFlash.size + this.#others.size;
    if (this.#others.size > 0) this.#others.clear();
    if (memory && endOf(memory) > this.#flashStart) {
      this.#flashIsPlain = false;
      this.#ofFlash.clear();
    }
    for (const range of this.#parts.modelHost.watched()) {
      if (range.writesOnly || endOf(range) <= this.#flashStart) continue;
      for (const start of this.#ofFlash.keys())
        if (start < endOf(range) && start + PAGE_BYTES > range.start) this.#ofFlash.delete(start);
    }
    return this.#ofFlash.size < before;
  }

  get #flashStart(): number {
    return FLASH_END - (this.#parts.machine.flash?.length ?? 0);
  }

  async #load(start: number, pc: number): Promise<Page | undefined> {
    const { bus, memory, events } = this.#parts;
    let fails = false;
    const note = ({ grade }: Finding): void => {
      fails ||= grade === "fails";
    };
    // The model blames this read, so it is of the instruction itself, or of its part in this page.
    const address = pc >= start && pc < start + PAGE_BYTES ? pc - (pc % 4) : start;
    events.on("finding", note);
    const { done } = bus.issue({ space: "mem", width: 32, address, write: false, value: 0 }, pc);
    events.off("finding", note);
    await done;
    if (fails) return undefined;
    const page = new Page(await memory.read(pageAt(start)));
    this.#others.set(start, page);
    return page;
  }
}
