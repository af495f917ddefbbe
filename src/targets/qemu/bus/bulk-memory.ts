import { setImmediate } from "node:timers/promises";
import { crc32 } from "node:zlib";
import type { Range, Width } from "../../../hardware/bus/access.js";
import { PAGE_BYTES } from "../../../hardware/bus/address-map.js";
import { cutBy, endOf, pieces, repeated } from "../../../hardware/bus/ranges.js";
import { CACHE_BYTES } from "../../../hardware/target/data-cache.js";
import type { ModelHost, Origin } from "../../../hardware/target/model-host.js";
import type { BulkOptions } from "../../../hardware/target/target.js";
import { throwIfInterrupted, UsageError } from "../../../support/errors.js";
import { hex, KiB, MiB } from "../../../support/numbers.js";
import type { QemuInstance } from "../instance/instance.js";
import type { Bus } from "./bus.js";

/** Small enough to stay in the host's cache between being read and being searched. */
const READ_CHUNK = MiB;
const WRITE_CHUNK = 64 * KiB;
const ADDRESS_SPACE = 2 ** 52;

function checkRange({ start, length }: Range): void {
  if (Number.isInteger(start) && Number.isInteger(length) && start >= 0 && length >= 0) {
    if (start + length <= ADDRESS_SPACE) return;
  }
  throw new UsageError(
    `the range at ${hex(start)} is outside physical memory`,
    "give an address of at most 52 bits",
  );
}

/** Aligned dwords, and single bytes at the ends. */
function* cyclesOver({ start, length }: Range): Generator<[address: number, width: Width]> {
  for (let address = start; address < start + length; ) {
    const width = address % 4 === 0 && address + 4 <= start + length ? 32 : 8;
    yield [address, width];
    address += width / 8;
  }
}

function view(bytes: Uint8Array, whole: Range, piece: Range): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset + piece.start - whole.start, piece.length);
}

/** Memory in bulk. What the model watches goes through it cycle by cycle, so a dead row gives junk here too. */
export class BulkMemory {
  readonly #machine: QemuInstance;
  readonly #modelHost: ModelHost;
  readonly #bus: Bus;

  constructor(machine: QemuInstance, modelHost: ModelHost, bus: Bus) {
    this.#machine = machine;
    this.#modelHost = modelHost;
    this.#bus = bus;
  }

  async read(range: Range, options?: BulkOptions): Promise<Uint8Array> {
    checkRange(range);
    const bytes = Buffer.allocUnsafeSlow(range.length);
    await this.#inChunks(range, 4 * READ_CHUNK, options, (chunk) =>
      this.#readInto(chunk, view(bytes, range, chunk)),
    );
    return bytes;
  }

  async write(start: number, bytes: Uint8Array, options?: BulkOptions, origin?: Origin): Promise<void> {
    const range = { start, length: bytes.length };
    this.#bus.onWrite(range);
    await this.#inChunks(range, WRITE_CHUNK, options, async (chunk) => {
      for (const [piece, watched] of cutBy(chunk, this.#modelHost.watched())) {
        if (watched) {
          await this.#writeJudged(piece, view(bytes, range, piece), origin);
          continue;
        }
        // What follows would push an earlier piece out of the cache anyway.
        if (endOf(range) - endOf(piece) < CACHE_BYTES) this.#bus.keepOlder(piece, origin);
        await this.#machine.stub.writeBytes(piece.start, view(bytes, range, piece));
      }
    });
  }

  async search(
    range: Range,
    pattern: Uint8Array,
    options: BulkOptions & { limit?: number; align?: number } = {},
  ): Promise<number[]> {
    if (pattern.length === 0)
      throw new UsageError("there is nothing to search for", "give at least one byte");
    const { limit = Number.POSITIVE_INFINITY, align = 1 } = options;
    const found: number[] = [];
    const buffer = Buffer.allocUnsafeSlow(Math.min(READ_CHUNK, range.length) + pattern.length);
    // The end of each chunk is carried over, so that no byte is read twice.
    let carried = 0;
    await this.#inChunks(range, READ_CHUNK, options, async (chunk) => {
      const held = buffer.subarray(0, carried + chunk.length);
      await this.#readInto(chunk, held.subarray(carried));
      for (
        let at = held.indexOf(pattern);
        at >= 0 && found.length < limit;
        at = held.indexOf(pattern, at + 1)
      ) {
        if ((chunk.start - carried + at) % align === 0) found.push(chunk.start - carried + at);
      }
      carried = held.copy(buffer, 0, Math.max(0, held.length - pattern.length + 1));
      return found.length >= limit;
    });
    return found;
  }

  async checksum(range: Range, options?: BulkOptions): Promise<number> {
    const buffer = Buffer.allocUnsafeSlow(READ_CHUNK);
    let sum = 0;
    await this.#inChunks(range, READ_CHUNK, options, async (chunk) => {
      await this.#readInto(chunk, buffer.subarray(0, chunk.length));
      sum = crc32(buffer.subarray(0, chunk.length), sum);
    });
    return sum;
  }

  async fill(range: Range, value: number, origin: Origin, signal?: AbortSignal): Promise<void> {
    if (range.length <= PAGE_BYTES) {
      const judged = this.#modelHost.watches(range, true);
      await this.write(range.start, repeated(value, range.length), { signal }, origin);
      if (!judged) this.#modelHost.filled(range, value, origin);
      return;
    }
    this.#modelHost.filled(range, value, origin);
    this.#bus.onWrite(range);
    this.#modelHost.cache.overwritten(range);
    const pattern = repeated(value, WRITE_CHUNK + 4);
    for (const [piece] of cutBy(range, await this.#machine.ramRanges())) {
      const phase = (piece.start - range.start) % 4;
      if (await this.#machine.fillFast?.(piece, pattern.readUInt32LE(phase), signal)) continue;
      await this.#inChunks(piece, WRITE_CHUNK, { signal }, (chunk) =>
        this.#machine.stub.writeBytes(chunk.start, pattern.subarray(phase, phase + chunk.length)),
      );
    }
  }

  /** `work` gives `true` to end early. */
  async #inChunks(
    range: Range,
    size: number,
    options: BulkOptions | undefined,
    work: (chunk: Range) => Promise<unknown>,
  ): Promise<void> {
    checkRange(range);
    await this.#bus.showFlash();
    await this.#bus.showCache();
    for (const chunk of pieces(range, size)) {
      // Reading the RAM file never waits, which would keep Ctrl-C from being heard.
      if (chunk.start > range.start) await setImmediate();
      throwIfInterrupted(options?.signal);
      if ((await work(chunk)) === true) return;
      options?.progress?.(chunk.start + chunk.length - range.start);
    }
  }

  async #readInto(range: Range, into: Buffer): Promise<void> {
    const watchedForReads = this.#modelHost.watched().filter(({ writesOnly }) => !writesOnly);
    for (const [piece, watched] of cutBy(range, watchedForReads)) {
      if (watched) await this.#readJudged(piece, view(into, range, piece));
      else await this.#readPlain(piece, view(into, range, piece));
    }
  }

  async #readPlain(range: Range, into: Buffer): Promise<void> {
    const isSmall = range.length <= PAGE_BYTES / 4;
    if (isSmall || !(await this.#machine.readFast(range, into)))
      await this.#machine.stub.readBytes(range, into);
  }

  async #readJudged(range: Range, into: Buffer): Promise<void> {
    const pages = new Map<number, Buffer>();
    for (const [address, width] of cyclesOver(range)) {
      const reply = this.#modelHost.judge(
        { space: "mem", width, address, write: false, value: 0 },
        undefined,
      );
      let value = reply?.kind === "answer" ? reply.value : 0;
      if (reply?.kind !== "answer") {
        const source = reply?.address ?? address;
        const start = source - (source % PAGE_BYTES);
        let page = pages.get(start);
        if (!page) {
          page = Buffer.alloc(PAGE_BYTES + 4);
          await this.#readPlain({ start, length: page.length }, page);
          pages.set(start, page);
        }
        value = page.readUIntLE(source - start, width / 8);
        value = reply?.alter?.(value) ?? value;
      }
      if (width === 8) into[address - range.start] = value;
      else into.writeUInt32LE(value >>> 0, address - range.start);
    }
  }

  async #writeJudged(range: Range, bytes: Buffer, origin: Origin): Promise<void> {
    const sent: unknown[] = [];
    for (const [address, width] of cyclesOver(range)) {
      const value = bytes.readUIntLE(address - range.start, width / 8);
      sent.push(this.#bus.issue({ space: "mem", width, address, write: true, value }, origin).done);
    }
    await Promise.all(sent);
  }
}
