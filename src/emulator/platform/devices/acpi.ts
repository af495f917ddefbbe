import type { Place } from "../../../hardware/bus/access.js";
import { lowBits } from "../../../support/numbers.js";
import { PORT_NS } from "../link/clock.js";
import type { Parts } from "../link/parts.js";

/** Offsets in the block of power management ports, where nearly every chipset has them. */
const [CONTROL, TIMER] = [0x04, 0x08];
const BLOCK_ALIGNMENT = 0x40;
const SLEEP_ENABLE = 0x2000;
const TICKS_PER_NS = 3_579_545 / 1e9;
const TRIAL_MICROSECONDS = 200;
const FIRST_OWN_OFFSET = 0x40;

/** Finds the ACPI timer, and then answers for it. It is 8 above a base that firmware has set, and it counts. */
export class AcpiPorts {
  readonly #parts: Parts;
  /** The low word of each dword of configuration space, as far as the firmware has written it. */
  readonly #written = new Map<number, number>();
  readonly #tried = new Set<number>();
  #timer: number | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#timer = parts.settings.acpiTimer;
  }

  noteConfigWrite(device: number, offset: number, { width }: Place, value: number): void {
    const lane = offset & 3;
    if (offset < FIRST_OWN_OFFSET || lane > 1) return;
    const key = device * 0x1000 + offset - lane;
    const mask = (lowBits(width) << (8 * lane)) & 0xffff;
    this.#written.set(key, ((this.#written.get(key) ?? 0) & ~mask) | ((value << (8 * lane)) & mask));
  }

  /** Whether the read is of the timer. Only the first read of a likely port has to wait for the answer. */
  isTimer(port: number): boolean | Promise<boolean> {
    return (
      port === this.#timer || (port % BLOCK_ALIGNMENT === TIMER && this.#isLikely(port) && this.#try(port))
    );
  }

  /** Whether the write puts the machine to sleep, or switches it off. */
  sleeps({ address, width }: Place, value: number): boolean | Promise<boolean> {
    const lane = (address % BLOCK_ALIGNMENT) - CONTROL;
    if ((lane !== 0 && lane !== 1) || !(((value & lowBits(width)) << (8 * lane)) & SLEEP_ENABLE))
      return false;
    return this.isTimer(address - lane - CONTROL + TIMER);
  }

  readTimer(): number {
    return Math.floor(this.#parts.clock.sampleHastily(PORT_NS) * TICKS_PER_NS) % 2 ** 24;
  }

  #isLikely(port: number): boolean {
    return (
      !this.#tried.has(port) &&
      [...this.#written.values()].some((base) => base >= 0x100 && (base & ~3) === port - TIMER)
    );
  }

  async #try(port: number): Promise<boolean> {
    const { outbox, link } = this.#parts;
    const read = { kind: "read", space: "io", width: 32, address: port } as const;
    await outbox.flush();
    const [[before], , [after]] = await link.look([
      read,
      { kind: "delay", microseconds: TRIAL_MICROSECONDS },
      read,
    ]);
    const counts = (after - before) >>> 0 !== 0;
    if (counts) this.#timer = port;
    // A block that does not answer may be switched on later.
    else if (after !== lowBits(32)) this.#tried.add(port);
    return counts;
  }
}
