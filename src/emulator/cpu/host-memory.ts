import type { Width } from "../../hardware/bus/access.js";
import { LONGEST_INSTRUCTION } from "../../hardware/target/cpu.js";

export const PAGE_BYTES = 4096;

/** 4 KiB of host memory, and the instructions that were decoded from it. */
export class Page {
  readonly bytes: Uint8Array;
  readonly #view: DataView;
  /** By offset, for 16- and 32-bit code. */
  readonly #decoded: (unknown[] | undefined)[] = [undefined, undefined];
  /** Marked by the byte, so that data beside code can change at no cost. */
  #isCode: Uint8Array | undefined;

  constructor(bytes: Uint8Array = new Uint8Array(PAGE_BYTES)) {
    this.bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, PAGE_BYTES);
  }

  /** A dword is signed, as everywhere inside the CPU. */
  get(offset: number, width: Width): number {
    if (width === 32) return this.#view.getInt32(offset, true);
    return width === 8 ? this.bytes[offset] : this.#view.getUint16(offset, true);
  }

  set(offset: number, width: Width, value: number): void {
    if (width === 32) this.#view.setInt32(offset, value, true);
    else if (width === 8) this.bytes[offset] = value;
    else this.#view.setUint16(offset, value, true);
    if (this.#isCode) this.changed(offset, width >> 3);
  }

  /** Must follow any write that was made straight to `bytes`. */
  changed(offset: number, length: number): void {
    const isCode = this.#isCode;
    if (!isCode) return;
    const end = offset + length;
    let first = offset;
    while (first < end && !isCode[first]) first++;
    if (first === end) return;
    isCode.fill(0, first, end);
    for (const decoded of this.#decoded)
      decoded?.fill(undefined, Math.max(0, first - LONGEST_INSTRUCTION), end);
  }

  decoded<T>(is32: boolean): (T | undefined)[] {
    this.#decoded[+is32] ??= new Array(PAGE_BYTES).fill(undefined);
    return this.#decoded[+is32] as (T | undefined)[];
  }

  markCode(offset: number, length: number): void {
    this.#isCode ??= new Uint8Array(PAGE_BYTES);
    this.#isCode.fill(1, offset, offset + length);
  }
}

/** Memory on the host, addressed by offset. It reads as zeros, and takes room only where it is used. */
export class HostMemory {
  readonly #pages = new Map<number, Page>();

  /** `bytes` are copied to its start. */
  constructor(bytes?: Uint8Array) {
    if (bytes) this.write(0, bytes);
  }

  /** The page that holds the offset. */
  page(offset: number): Page {
    const number = Math.floor(offset / PAGE_BYTES);
    let page = this.#pages.get(number);
    if (!page) {
      page = new Page();
      this.#pages.set(number, page);
    }
    return page;
  }

  /** Whether the page that holds the offset has been used. */
  has(offset: number): boolean {
    return this.#pages.has(Math.floor(offset / PAGE_BYTES));
  }

  read(offset: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (const [done, within, size] of pieces(offset, length)) {
      if (this.has(offset + done))
        bytes.set(this.page(offset + done).bytes.subarray(within, within + size), done);
    }
    return bytes;
  }

  write(offset: number, bytes: Uint8Array): void {
    for (const [done, within, size] of pieces(offset, bytes.length)) {
      const page = this.page(offset + done);
      page.bytes.set(bytes.subarray(done, done + size), within);
      page.changed(within, size);
    }
  }

  readValue(offset: number, width: Width): number {
    if (fitsPage(offset, width)) return this.page(offset).get(offset % PAGE_BYTES, width) >>> 0;
    return this.read(offset, width / 8).reduceRight((value, byte) => value * 256 + byte, 0);
  }

  writeValue(offset: number, width: Width, value: number): void {
    if (fitsPage(offset, width)) this.page(offset).set(offset % PAGE_BYTES, width, value);
    else
      this.write(offset, Uint8Array.of(value, value >> 8, value >> 16, value >> 24).subarray(0, width / 8));
  }
}

export function fitsPage(address: number, width: Width): boolean {
  return (address & (PAGE_BYTES - 1)) + (width >> 3) <= PAGE_BYTES;
}

function* pieces(offset: number, length: number): Generator<[done: number, within: number, size: number]> {
  for (let done = 0; done < length; ) {
    const within = (offset + done) % PAGE_BYTES;
    const size = Math.min(length - done, PAGE_BYTES - within);
    yield [done, within, size];
    done += size;
  }
}
