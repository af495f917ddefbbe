import { type Access, NO_DEVICE, type Operation, type Place } from "../../hardware/bus/access.js";
import { DELAY_PORTS } from "../../hardware/bus/pc-ports.js";
import { pciId } from "../../hardware/bus/pci-address.js";
import { placeKey } from "./actions.js";
import { ACPI_TIMER, MEMORY_COUNTERS } from "./pc.js";
import { SmbusHosts } from "./smbus.js";
import { isStorage } from "./volatility.js";

/** More places than this are a sweep over memory, of which there is nothing to learn. */
const MOST_PLACES = 65_536;
const ABSENT = 0xffff;
const MOST_STATUS_VALUES = 4;
const FEWEST_FOR_A_HABIT = 32;

interface Habits {
  last: number | undefined;
  reads: number;
  rises: number;
  falls: number;
  isWritten: boolean;
}

interface PortHabits {
  last: number;
  /** How often a read differed from the access before it. */
  surprises: number;
  values: Set<number>;
}

/** What only the whole of a trace shows: which devices it met, and which registers change by themselves. */
export class Survey {
  /** Each PCI function's ID, by its address. */
  readonly ids = new Map<number, number>();
  readonly smbusHosts: SmbusHosts = new SmbusHosts();
  readonly #halves = new Map<number, number>();
  readonly #habits = new Map<number, Habits>();
  readonly #ports = new Map<number, PortHabits>();
  readonly #pci = { accesses: 0, pauses: 0, wasLast: false };

  add({ operation, result }: Access): void {
    this.#notePause(operation);
    if (result && operation.kind === "pciFind" && result[0] !== NO_DEVICE)
      this.ids.set(result[0], operation.id);
    if (result && operation.kind === "poll") this.smbusHosts.add(operation, "read", result[0]);
    if (!result || (operation.kind !== "read" && operation.kind !== "write")) return;
    this.smbusHosts.add(operation, operation.kind, operation.kind === "write" ? operation.value : result[0]);
    if (operation.space === "pci") {
      if (operation.kind === "read") this.#noteId(operation, result[0]);
      return;
    }
    // What RAM gives may well rise, and reading it may be an SDRAM command.
    if (isStorage(operation)) return;
    if (operation.width === 8) {
      if (operation.space === "io")
        this.#notePort(
          operation.address,
          operation.kind === "write" ? operation.value : result[0],
          operation.kind,
        );
      return;
    }
    const key = placeKey(operation);
    let habits = this.#habits.get(key);
    if (!habits) {
      if (operation.space === "mem" && this.#habits.size >= MOST_PLACES) return;
      habits = { last: undefined, reads: 0, rises: 0, falls: 0, isWritten: false };
      this.#habits.set(key, habits);
    }
    if (operation.kind === "write") habits.isWritten = true;
    else {
      const [value] = result;
      if (value > (habits.last ?? value)) habits.rises++;
      if (value < (habits.last ?? value)) habits.falls++;
      habits.last = value;
      habits.reads++;
    }
  }

  /** Whether firmware has a pause built into its routine for configuration accesses. */
  get pausesAtPci(): boolean {
    const { accesses, pauses } = this.#pci;
    return pauses >= FEWEST_FOR_A_HABIT && 4 * pauses >= 3 * accesses;
  }

  /** A register that nobody writes, and that keeps moving one way but for the times that it wraps. */
  isCounter(place: Place): boolean {
    if (place.space === "mem" && MEMORY_COUNTERS.has(place.address)) return true;
    const habits = this.#habits.get(placeKey(place));
    if (!habits || habits.isWritten) return false;
    const [most, least] = [Math.max(habits.rises, habits.falls), Math.min(habits.rises, habits.falls)];
    return (most >= 3 + 4 * least && 2 * most >= habits.reads) || this.isAcpiTimer(place);
  }

  /** Chipsets put it 8 bytes into their power management ports. */
  isAcpiTimer(place: Place): boolean {
    if (place.space !== "io" || place.width !== 32 || (place.address & 0x3f) !== 8) return false;
    const habits = this.#habits.get(placeKey(place));
    if (!habits || habits.isWritten || habits.falls > habits.rises + 1) return false;
    return habits.rises > 0 || (habits.last ?? 0) < ACPI_TIMER.wrap;
  }

  /** A port that keeps changing by itself, among a few values. */
  isStatus({ space, width, address }: Place): boolean {
    const habits = space === "io" && width === 8 ? this.#ports.get(address) : undefined;
    return (
      habits !== undefined &&
      habits.surprises >= 3 &&
      habits.values.size <= MOST_STATUS_VALUES &&
      !habits.values.has(0xff)
    );
  }

  #notePause(operation: Operation): void {
    const isDummy =
      operation.kind === "write" && operation.space === "io" && DELAY_PORTS.has(operation.address);
    if (this.#pci.wasLast && (isDummy || operation.kind === "delay")) this.#pci.pauses++;
    this.#pci.wasLast = "space" in operation && operation.space === "pci";
    if (this.#pci.wasLast) this.#pci.accesses++;
  }

  #notePort(address: number, value: number, kind: "read" | "write"): void {
    const habits = this.#ports.get(address) ?? { last: value, surprises: 0, values: new Set() };
    this.#ports.set(address, habits);
    if (kind === "read") {
      if (value !== habits.last) habits.surprises++;
      if (habits.values.size <= MOST_STATUS_VALUES) habits.values.add(value);
    }
    habits.last = value;
  }

  #noteId({ width, address }: Place, value: number): void {
    if ((address & 0xff) > 2 || width === 8 || (value & 0xffff) === ABSENT) return;
    const device = address & ~0xff;
    if (width === 32) {
      this.ids.set(device, value);
      return;
    }
    this.#halves.set(address, value);
    const [vendor, id] = [this.#halves.get(device), this.#halves.get(device + 2)];
    if (vendor !== undefined && id !== undefined) this.ids.set(device, pciId(vendor, id));
  }
}
