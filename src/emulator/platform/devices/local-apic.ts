import type { Width } from "../../../hardware/bus/access.js";
import { LOCAL_APIC } from "../../../hardware/bus/address-map.js";
import { lowBits } from "../../../support/numbers.js";
import type { Parts } from "../link/parts.js";

const [VERSION, SPURIOUS, COMMAND] = [0x030, 0x0f0, 0x300];
const VECTOR_TABLE = { first: 0x320, last: 0x370, masked: 0x10000 };
const TIMER = { entry: 0x320, initial: 0x380, current: 0x390, divider: 0x3e0, periodic: 0x20000, busNs: 10 };
const DELIVERY_PENDING = 0x1000;
/** An integrated APIC with six entries in its vector table. */
const VERSION_VALUE = 0x00050014;

/** The APIC of the only CPU. Its timer counts, and it delivers nothing. */
export class LocalApic {
  readonly #parts: Parts;
  readonly #registers = new Map<number, number>();
  #timerStart = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.reset();
  }

  reset(): void {
    this.#registers.clear();
    this.#registers.set(VERSION, VERSION_VALUE).set(SPURIOUS, 0xff);
    for (let entry = VECTOR_TABLE.first; entry <= VECTOR_TABLE.last; entry += 0x10)
      this.#registers.set(entry, VECTOR_TABLE.masked);
  }

  read(address: number, width: Width): number {
    const offset = (address - LOCAL_APIC.start) & ~3;
    const value = offset === TIMER.current ? this.#count() : this.#get(offset);
    return ((value >>> (8 * (address & 3))) & lowBits(width)) >>> 0;
  }

  write(address: number, width: Width, value: number): void {
    const offset = address - LOCAL_APIC.start;
    if (offset === COMMAND) {
      const write = { kind: "write", space: "mem", width, address, value } as const;
      this.#parts.heldBack.add(write, "it would start another CPU, on code that is only on the host");
    }
    if (offset === TIMER.initial) this.#timerStart = this.#parts.clock.now;
    if (offset !== VERSION)
      this.#registers.set(offset, offset === COMMAND ? value & ~DELIVERY_PENDING : value);
  }

  #get(offset: number): number {
    return this.#registers.get(offset) ?? 0;
  }

  #count(): number {
    const code = this.#get(TIMER.divider);
    const divider = 1 << (((((code >> 1) & 4) | (code & 3)) + 1) & 7);
    const ticks = Math.floor((this.#parts.clock.sample() - this.#timerStart) / TIMER.busNs / divider);
    const initial = this.#get(TIMER.initial);
    return this.#get(TIMER.entry) & TIMER.periodic
      ? initial - (ticks % (initial + 1))
      : Math.max(0, initial - ticks);
  }
}
