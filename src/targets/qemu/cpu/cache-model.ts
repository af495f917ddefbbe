/** Whether a CPU's cache would hold a range that nothing else answers at (Intel SDM, vol. 3, chapter 11). */

import type { Finding } from "../../../hardware/board/model.js";
import type { Range } from "../../../hardware/bus/access.js";
import { PAGE_BYTES } from "../../../hardware/bus/address-map.js";
import { MemoryTypes, memoryTypeName, WRITE_BACK } from "../../../hardware/bus/memory-types.js";
import { formatRange, pieces } from "../../../hardware/bus/ranges.js";
import { formatSize } from "../../../support/numbers.js";

const USE_IT_EARLIER = "finish using the variables before that step";

export class CacheModel {
  readonly #range: Range;
  readonly #cacheBytes: number;
  readonly #types = new MemoryTypes();
  #hasLines = false;
  /** Why the range is not write-back, if it is not. */
  #typeFault: string | undefined = "the MTRRs are off";
  #stoppedBy: string | undefined;
  #flushedBy: string | undefined;

  constructor(range: Range, cacheBytes: number) {
    this.#range = range;
    this.#cacheBytes = cacheBytes;
  }

  get holds(): boolean {
    return this.#hasLines && this.#typeFault === undefined;
  }

  /** Lines outlast a change of the MTRRs, and answer again once the range is write-back again. */
  writeMsr(index: number, lo: number, hi: number, blame: string): void {
    const held = this.holds;
    if (!this.#types.write(index, lo, hi)) return;
    this.#typeFault = [...pieces(this.#range, PAGE_BYTES)]
      .map(({ start }) => this.#faultAt(start))
      .find(Boolean);
    if (held && !this.holds) this.#stoppedBy = blame;
  }

  flush(blame: string): void {
    if (!this.#hasLines) return;
    this.#hasLines = false;
    this.#flushedBy = blame;
  }

  /** An access while the cache does not hold the range: either the start of a fill, or a mistake. */
  miss(where: string, cacheMayFill: boolean): Finding | undefined {
    const used = `a variable in scratch memory is used at ${where}`;
    if (this.#flushedBy && !cacheMayFill) {
      const cure = `leave the flush out, since nothing else is cached while scratch memory is open; or ${USE_IT_EARLIER}`;
      return fails(
        "scratch-flushed",
        `${used}, after a flush of the cache has lost it`,
        this.#flushedBy,
        cure,
      );
    }
    if (this.#typeFault && this.#stoppedBy) {
      const message = `${used}, after the MTRRs have stopped holding it: ${this.#typeFault}`;
      const cure = `leave the MTRRs on and range 6 alone, as cacheRamAndFlash does; or ${USE_IT_EARLIER}`;
      return fails("scratch-not-held", message, this.#stoppedBy, cure);
    }
    if (this.#typeFault || !cacheMayFill) {
      const why = this.#typeFault ?? "CR0.CD keeps the cache from filling";
      const cure = `only the stage's variables may be in ${formatRange(this.#range)}, and no hook may touch it`;
      return fails(
        "scratch-not-open",
        `scratch memory is used at ${where}, before the cache holds it: ${why}`,
        undefined,
        cure,
      );
    }
    if (this.#range.length > this.#cacheBytes) {
      const [size, cache] = [this.#range.length, this.#cacheBytes].map((bytes) => formatSize(bytes));
      const message = `scratch memory has ${size}, and the CPU's data cache only ${cache}, so its lines push each other out`;
      const cure = "make scratch.size smaller; or, if the CPU has more cache, say so in qemu.cacheKiB";
      return fails("scratch-too-large", message, undefined, cure);
    }
    this.#hasLines = true;
    this.#flushedBy = this.#stoppedBy = undefined;
    return undefined;
  }

  #faultAt(address: number): string | undefined {
    if (!this.#types.areOn) return "the MTRRs are off";
    if (this.#types.at(address) === WRITE_BACK) return undefined;
    const types = this.#types.variableAt(address);
    const other = types.findIndex((type) => type !== undefined && type !== WRITE_BACK);
    if (other >= 0) return `range ${other} makes it ${memoryTypeName(types[other] as number)}`;
    return "no range makes it write-back";
  }
}

function fails(rule: string, message: string, cause: string | undefined, cure: string): Finding {
  return { grade: "fails", rule, message, cause, cure };
}
