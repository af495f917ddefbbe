/** The CPU's cache, which QEMU lacks (Intel SDM, vol. 3, chapter 11). docs/model.md says how far it goes. */
import { KiB } from "../../support/numbers.js";
import type { Cycle, Reply } from "../board/model.js";
import type { Range } from "../bus/access.js";
import { MemoryTypes, WRITE_BACK, WRITE_THROUGH } from "../bus/memory-types.js";
import { endOf, overlaps } from "../bus/ranges.js";

export const LINE_BYTES = 32;
/** The L2 of a Pentium II or III. A larger cache hides more, and loses more. */
export const CACHE_BYTES = 512 * KiB;

/** Bytes for the RAM behind the model. */
export interface Patch {
  start: number;
  bytes: Uint8Array;
}

interface Line {
  isDirty: boolean;
  /** What the CPU wrote, by address, where DRAM would give something else. */
  written?: Map<number, number>;
  /** What DRAM gave to each read, by address and width. */
  replies?: Map<number, Reply>;
  /** The bytes, by address, that DRAM will get wrong once they reach it. */
  spoilt?: Map<number, number>;
  /** What DRAM still holds while the line is dirty. */
  older?: Promise<Patch>;
}

function lineOf(address: number): number {
  return address - (address % LINE_BYTES);
}

function addressesOf({ address, width }: Cycle): number[] {
  return Array.from({ length: width / 8 }, (_, lane) => address + lane);
}

function byteOf(value: number, lane: number): number {
  return (value >>> (8 * lane)) & 0xff;
}

/**
 * The RAM behind the model always has the newest data, since code on the CPU reads it unseen. So a line holds only
 * what makes the cache differ from that RAM: the answers that hide bad DRAM, and the older data that a reset uncovers.
 */
export class DataCache {
  types = new MemoryTypes();
  /** What has left the cache, and must be written before RAM is next used. */
  readonly patches: Patch[] = [];
  readonly #ramBytes: number;
  /** By their first address, the longest unused first. */
  readonly #lines = new Map<number, Line>();
  #hidesFaults = false;

  constructor(ramBytes: number) {
    this.#ramBytes = ramBytes;
  }

  /** Whether it holds a write that DRAM may not keep. */
  get hidesFaults(): boolean {
    return this.#hidesFaults;
  }

  get isDirty(): boolean {
    return [...this.#lines.values()].some(({ isDirty }) => isDirty);
  }

  isWriteBack(address: number): boolean {
    return address < this.#ramBytes && this.types.at(address) === WRITE_BACK;
  }

  /** Whether the read gets what was written, whatever DRAM made of it. */
  answers(cycle: Cycle): boolean {
    return this.isWriteBack(cycle.address) && this.#writtenBytes(cycle).some((byte) => byte !== undefined);
  }

  /** Turns DRAM's reply to a read into the one that the CPU gets. */
  read(cycle: Cycle, reply: Reply): Reply {
    const { address, width } = cycle;
    if (address >= this.#ramBytes || this.types.at(address) < WRITE_THROUGH) return reply;
    const line = this.#use(address);
    const key = address * 64 + width;
    line.replies ??= new Map();
    if (!line.replies.has(key)) line.replies.set(key, reply);
    const first = line.replies.get(key);
    if (!this.answers(cycle)) return first;

    const written = this.#writtenBytes(cycle);
    const merge = (value: number): number =>
      written.reduce<number>((sum, byte, lane) => sum + (byte ?? byteOf(value, lane)) * 256 ** lane, 0);
    if (first?.kind === "answer") return { kind: "answer", value: merge(first.value) };
    if (!written.includes(undefined)) return { kind: "answer", value: merge(0) };
    const alter = (value: number): number => merge(first?.alter?.(value) ?? value);
    return { kind: "forward", address: first?.address ?? address, alter };
  }

  /** The same for a write. `isReadUnseen` says that reads of the address go straight to RAM. */
  write(cycle: Cycle, reply: Reply, isReadUnseen: boolean): Reply {
    const { address, value } = cycle;
    const addresses = addressesOf(cycle);
    for (const each of addresses) {
      const line = this.#lines.get(lineOf(each));
      line?.replies?.clear();
      line?.written?.delete(each);
      line?.spoilt?.delete(each);
    }
    if (!this.isWriteBack(address)) return reply;

    const stored = isReadUnseen && reply?.kind === "forward" ? reply.alter?.(value) : undefined;
    this.#hidesFaults ||= !isReadUnseen || stored !== undefined;
    for (const [lane, each] of addresses.entries()) {
      const line = this.#use(each);
      line.isDirty = true;
      if (!isReadUnseen) line.written = (line.written ?? new Map()).set(each, byteOf(value, lane));
      if (stored !== undefined && byteOf(stored ^ value, lane) !== 0)
        line.spoilt = (line.spoilt ?? new Map()).set(each, byteOf(stored, lane));
    }
    return stored === undefined ? reply : undefined;
  }

  /**
   * To be called before write-back memory is written, by whoever can `read` what it holds. `storedAt` is where the
   * model keeps the range.
   */
  keepOlder(range: Range, read: (range: Range) => Promise<Uint8Array>, storedAt = range.start): void {
    const first = lineOf(range.start);
    const whole = { start: lineOf(storedAt), length: lineOf(endOf(range) - 1) + LINE_BYTES - first };
    let older: Promise<Uint8Array> | undefined;
    for (let offset = 0; offset < whole.length; offset += LINE_BYTES) {
      if (!this.isWriteBack(first + offset)) continue;
      const line = this.#use(first + offset);
      line.isDirty = true;
      if (line.older) continue;
      older ??= read(whole);
      line.older = older.then((bytes) => ({
        start: whole.start + offset,
        bytes: bytes.subarray(offset, offset + LINE_BYTES),
      }));
      // A broken link fails the write too.
      line.older.catch(() => {});
    }
  }

  /** The range has been written with no cycles. */
  overwritten(range: Range): void {
    if (range.length >= CACHE_BYTES) this.flush((line) => !overlaps(line, range));
    for (const start of this.#lines.keys())
      if (overlaps({ start, length: LINE_BYTES }, range)) this.#lines.delete(start);
  }

  /** Writes back and drops the lines, by default all. */
  flush(isWanted: (line: Range) => boolean = () => true): void {
    for (const start of this.#lines.keys()) if (isWanted({ start, length: LINE_BYTES })) this.#evict(start);
    this.#hidesFaults &&= this.#lines.size > 0;
  }

  /** Drops every line with no write-back, as INVD and the reset button do. Gives how many lose their writes. */
  async discard(): Promise<number> {
    const lines = [...this.#lines.values()];
    this.#lines.clear();
    this.#hidesFaults = false;
    const older = await Promise.all(lines.flatMap((line) => line.older ?? []));
    for (const patch of older) this.patches.push(patch);
    return older.length;
  }

  #writtenBytes(cycle: Cycle): (number | undefined)[] {
    return addressesOf(cycle).map((address) => this.#lines.get(lineOf(address))?.written?.get(address));
  }

  #use(address: number): Line {
    const start = lineOf(address);
    const line = this.#lines.get(start) ?? { isDirty: false };
    this.#lines.delete(start);
    this.#lines.set(start, line);
    if (this.#lines.size > CACHE_BYTES / LINE_BYTES) this.#evict(this.#lines.keys().next().value as number);
    return line;
  }

  #evict(start: number): void {
    for (const [address, byte] of this.#lines.get(start)?.spoilt ?? [])
      this.patches.push({ start: address, bytes: Uint8Array.of(byte) });
    this.#lines.delete(start);
  }
}
