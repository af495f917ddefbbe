const BYTE_MICROSECONDS = 1;
const LINE_BYTES = 32;
const CR0_CD = 0x40000000;
const ON = 0x800;
const [CAPABILITIES, FIRST_BASE, DEFAULT_TYPE] = [0xfe, 0x200, 0x2ff];
const RANGES = 8;
/** Write-through, write-protect and write-back. */
const CACHED_TYPES = [4, 5, 6];

/** What a P6 pays for reading its flash, by its MTRRs and CR0 (Intel SDM, vol. 3, chapter 11). It has no prefetch. */
export class FlashCost {
  /** `[lo, hi]` by index. */
  mtrrs = new Map();
  /** The lines of the flash that the cache holds. Nothing pushes one out. */
  lines = new Set();
  cr0 = CR0_CD;
  #unit;
  #next;
  #fetched;
  #cachedPages = new Map();

  /** Uncached code is fetched in aligned units of so many bytes. With 0, the flash costs nothing. */
  constructor(unit) {
    this.#unit = unit;
  }

  static isMtrr(index) {
    return index === CAPABILITIES || (index >= FIRST_BASE && index <= DEFAULT_TYPE);
  }

  readMtrr(index) {
    return index === CAPABILITIES ? [0x500 | RANGES, 0] : (this.mtrrs.get(index) ?? [0, 0]);
  }

  /** Refuses an address above 36 bits. */
  writeMtrr(index, lo, hi) {
    if (index === CAPABILITIES || (index < FIRST_BASE + 2 * RANGES && hi > 0xf)) return false;
    this.mtrrs.set(index, [lo, hi]);
    this.#cachedPages.clear();
    return true;
  }

  /** Fixed ranges are left out, so this is wrong below 1 MiB while they are on. */
  isCacheable(address) {
    const page = address >>> 12;
    if (!this.#cachedPages.has(page))
      this.#cachedPages.set(
        page,
        this.#typesAt(address).every((type) => CACHED_TYPES.includes(type)),
      );
    return this.#cachedPages.get(page);
  }

  /** The microseconds for an instruction. After a taken branch its unit is fetched anew. */
  fetch(pc, length) {
    if (this.#unit === 0) return 0;
    if (pc !== this.#next) this.#fetched = undefined;
    this.#next = pc + length;
    if (this.isCacheable(pc)) {
      const cost = this.#throughCache(pc, length);
      if (cost !== undefined) return cost;
    }
    const [first, last] = [pc, pc + length - 1].map((address) => Math.floor(address / this.#unit));
    const units = last - first + (first === this.#fetched ? 0 : 1);
    this.#fetched = last;
    return units * this.#unit * BYTE_MICROSECONDS;
  }

  read(address, length) {
    if (this.#unit === 0) return 0;
    const cost = this.isCacheable(address) ? this.#throughCache(address, length) : undefined;
    return cost ?? length * BYTE_MICROSECONDS;
  }

  /** Gives nothing for a miss while CR0.CD keeps lines from being filled. */
  #throughCache(address, length) {
    let cost = 0;
    for (let line = Math.floor(address / LINE_BYTES); line * LINE_BYTES < address + length; line++) {
      if (this.lines.has(line)) continue;
      if (this.cr0 & CR0_CD) return undefined;
      this.lines.add(line);
      cost += LINE_BYTES * BYTE_MICROSECONDS;
    }
    return cost;
  }

  #typesAt(address) {
    const [defaults] = this.readMtrr(DEFAULT_TYPE);
    if (!(defaults & ON)) return [0];
    const types = Array.from({ length: RANGES }, (_, range) => {
      const [[base, baseHigh], [mask, maskHigh]] = [0, 1].map((half) =>
        this.readMtrr(FIRST_BASE + 2 * range + half),
      );
      const matches = mask & ON && !((address ^ base) & mask & ~0xfff) && !(baseHigh & maskHigh);
      return matches ? [base & 0xff] : [];
    }).flat();
    return types.length > 0 ? types : [defaults & 0xff];
  }
}
