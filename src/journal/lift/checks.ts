import { lowBits } from "../../support/numbers.js";
import type { Action, Read, Spot } from "./actions.js";
import { CMOS_INDEX, isCmos, isIde } from "./pc.js";

/** Class, header type and interrupt pin, which follow from the ID. */
const IMPLIED = new Set([0x0a, 0x0b, 0x0e, 0x3d]);
/** The status registers of a function and a bridge, which record errors such as a probe of an empty slot. */
const ERROR_LOGS = [0x07, 0x1f];
/** The interrupt masks, the A20 gate and the PCI address: reading them has no effect. */
const QUIET_PORTS = new Set([0x21, 0xa1, 0x92, 0xcf8]);
/** Reading this register of the clock clears it. */
const CLOCK_FLAGS = 0x0c;

/** A disk, or a card in a place where there was none, should not stop the ROM. */
function dependsOnOwner({ spot, value }: Read): boolean {
  return isIde(spot) || (spot.space === "io" && !spot.select && value === lowBits(spot.width));
}

const byteKeys = ({ space, width, address }: Spot): number[] =>
  Array.from({ length: width / 8 }, (_, byte) => (space === "pci" ? address + byte : -address - byte));

/** The last stage: a read becomes a check, stays a bare read, or goes because it has no effect and tells nothing new. */
export class CheckChooser {
  readonly #isSteady: (spot: Spot) => boolean;
  readonly #checked = new Map<number, number>();
  readonly #ids: ReadonlyMap<number, number>;
  #masksNmi: boolean | undefined;

  constructor(isSteady: (spot: Spot) => boolean, ids: ReadonlyMap<number, number>) {
    this.#isSteady = isSteady;
    this.#ids = ids;
  }

  *actions(actions: Iterable<Action>): Generator<Action> {
    for (const action of actions) {
      const changesNmi = "spot" in action && this.#changesNmi(action.spot);
      if ((action.kind === "write" || action.kind === "update") && action.spot.space === "pci")
        this.#learn(action.spot, action.value);
      if (action.kind !== "read") yield action;
      else if (isCmos(action.spot)) {
        // It holds the date and the owner's settings, not what the board is.
        if (changesNmi || ((action.spot.select?.index ?? CLOCK_FLAGS) & 0x7f) === CLOCK_FLAGS) yield action;
      } else if (!action.isReal || dependsOnOwner(action) || !this.#isSteady(action.spot)) yield action;
      else if (this.#isWorthChecking(action)) yield { kind: "check", spot: action.spot, value: action.value };
    }
  }

  /** The top bit of the CMOS index masks NMIs. */
  #changesNmi({ select }: Spot): boolean {
    if (select?.port !== CMOS_INDEX) return false;
    const before = this.#masksNmi;
    this.#masksNmi = select.index >= 0x80;
    return this.#masksNmi !== before;
  }

  #isWorthChecking({ spot, value }: Read): boolean {
    const { space, width, address } = spot;
    if (space !== "pci" && !(space === "io" && QUIET_PORTS.has(address))) return true;
    if (space === "pci") {
      const offsets = byteKeys(spot).map((key) => key & 0xff);
      const isEmptySlot = offsets[0] === 0 && width > 8 && (value & 0xffff) === 0xffff;
      const isHalfOfId = offsets[0] === 0 && width === 16 && this.#ids.has(address);
      if (isEmptySlot || isHalfOfId || offsets.every((offset) => IMPLIED.has(offset))) return false;
      if (offsets.some((offset) => ERROR_LOGS.includes(offset))) return false;
    }
    return this.#learn(spot, value);
  }

  /** Gives whether the value is news. Reading back what was written is none. */
  #learn(spot: Spot, value: number): boolean {
    const keys = byteKeys(spot);
    const bytes = keys.map((_, byte) => (value >>> (8 * byte)) & 0xff);
    const isNew = keys.some((key, byte) => this.#checked.get(key) !== bytes[byte]);
    for (const [byte, key] of keys.entries()) this.#checked.set(key, bytes[byte]);
    return isNew;
  }
}
