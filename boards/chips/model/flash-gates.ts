import { type Cycle, GiB, hex, KiB, type ModelContext, type Range, type Reply } from "lbsh";
import { type Device, idleBus, Reporter, type Watch } from "./device.js";
import { between, contains, endOf, overlap } from "./ranges.js";

/** One condition on the way to the flash chip. */
export interface Gate {
  isOpen(): boolean;
  /** As in "XBCS.BIOS1M is 0". */
  whenClosed: string;
  cure: string;
}

export interface FlashWindow extends Gate {
  range: Range;
}

/** E0000-FFFFF is a second view of the chip's last 128 KiB. */
export const LOW_FLASH: Range = between(0xe0000, 0x100000);

export function flashAddressOf(lowAddress: number): number {
  return lowAddress + 4 * GiB - endOf(LOW_FLASH);
}

/** The part of the top of memory from `fromKiB` down to `toKiB` below 4 GiB. */
export function belowTop(fromKiB: number, toKiB: number): Range {
  return between(4 * GiB - fromKiB * KiB, 4 * GiB - toKiB * KiB);
}

/**
 * What lies between the CPU and the flash. It replies only to the cycles that it stops, so a model of the
 * chip itself goes after it in the list of devices, and sees just what a real chip would.
 */
export class FlashGates implements Device {
  readonly #flash: Range;
  readonly #windows: readonly FlashWindow[];
  readonly #writeGates: readonly Gate[];
  readonly #reporter: Reporter;

  /** Flash outside every window can always be read. */
  constructor(context: ModelContext, windows: readonly FlashWindow[], writeGates: readonly Gate[]) {
    this.#flash = belowTop(context.flash.length / KiB, 0);
    this.#windows = windows.map((window) => ({ ...window, range: overlap(window.range, this.#flash) }));
    this.#writeGates = writeGates;
    this.#reporter = new Reporter(context);
  }

  /** The first gate that stops this cycle to the flash, if any does. */
  blockedBy(address: number, write: boolean): Gate | undefined {
    const window = this.#windows.find(({ range }) => contains(range, address));
    if (window && !window.isOpen()) return window;
    return write ? this.#writeGates.find((gate) => !gate.isOpen()) : undefined;
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "mem" || !contains(this.#flash, cycle.address)) return undefined;
    const gate = this.blockedBy(cycle.address, cycle.write);
    if (!gate) return undefined;
    const range = this.#windows.find((window) => window === gate)?.range;
    const effect = range
      ? `the flash at ${hex(range.start)}-${hex(endOf(range) - 1)} is not decoded, and reads as ff`
      : "writes do not reach the flash";
    const rule = range ? "flash-window" : "flash-write-gate";
    this.#reporter.blame({ grade: "fails", rule, message: `${effect}: ${gate.whenClosed}`, cure: gate.cure });
    return idleBus(cycle);
  }

  watched(): Watch[] {
    const closed = this.#windows.filter((window) => window.range.length > 0 && !window.isOpen());
    const isLocked = this.#writeGates.some((gate) => !gate.isOpen());
    return [...closed.map(({ range }) => range), ...(isLocked ? [{ ...this.#flash, writesOnly: true }] : [])];
  }

  reset(): void {
    this.#reporter.forget();
  }
}
