import type { BoardDescription } from "../../hardware/board/board.js";
import type { Chip, PlacedChip } from "../../hardware/board/chip.js";
import { RegisterMap, type Touched } from "../../hardware/board/register-map.js";
import type { Register } from "../../hardware/board/registers.js";
import { isAlwaysThere } from "../../hardware/board/windows.js";
import type { Place } from "../../hardware/bus/access.js";
import { LastValues } from "../../hardware/bus/last-values.js";
import { formatPciDevice, formatPciId } from "../../hardware/bus/pci-address.js";
import { parseSetpciOperand } from "../../hardware/pci/setpci.js";
import type { Spot } from "./actions.js";
import { describePcSpot, INDEX_PAIRS } from "./pc.js";

/** What is known of a register. */
export interface Naming {
  /** How a script names it, as in "nb.PAM[0]". Only the board's own chips have such names. */
  name?: string;
  /** Of exactly what the access reaches, which for one with no name may be a part of a register, or several. */
  definition?: Register;
  /** For a comment, where it has no name. */
  description?: string;
  /** The definition is the board's, not that of a chip which lbsh happens to know. */
  isOwn?: boolean;
}

// biome-ignore format: a table
const HEADER = [
  "VENDOR_ID", "DEVICE_ID", "COMMAND", "STATUS", "REVISION", "CACHE_LINE_SIZE", "LATENCY_TIMER", "BASE_ADDRESS_0",
  "BASE_ADDRESS_1", "INTERRUPT_LINE",
].map(parseSetpciOperand);

/** Only of what functions and bridges have in common. */
function headerName({ address, width }: Place): string | undefined {
  const offset = address & 0xff;
  const reached = HEADER.filter((each) => each.offset >= offset && each.offset < offset + width / 8);
  return reached.map(({ text }) => text).join(", ");
}

function exactly(touched: readonly Touched[], { width }: Place): Touched["register"] | undefined {
  const [first] = touched;
  return first?.shift === 0 && first.register.definition.width === width ? first.register : undefined;
}

/** The fields that lie wholly in an access, at the bits that they have there. */
function asReached(touched: readonly Touched[], { width }: Place): Register {
  const fields = touched.flatMap(({ register, shift }) =>
    Object.entries(register.definition.fields)
      .map(([name, field]) => [name, { ...field, high: field.high + shift, low: field.low + shift }] as const)
      .filter(([, { high, low }]) => low >= 0 && high < width),
  );
  // Elements of an array have their fields' names in common.
  const byName = Object.fromEntries(fields);
  return {
    offset: 0,
    width,
    meaning: "",
    fields: Object.keys(byName).length === fields.length ? byName : {},
  };
}

/** Names from the board's chips, and descriptions from known chips by their IDs. */
export class Names {
  readonly #board: BoardDescription | undefined;
  readonly #seen = new LastValues();
  readonly #own: RegisterMap;
  readonly #known: RegisterMap;

  /** `ids` has the PCI functions that are known to be there, by address. */
  constructor(board: BoardDescription | undefined, ids: ReadonlyMap<number, number>, known: readonly Chip[]) {
    const placed: Record<string, PlacedChip> = {};
    for (const [address, id] of [...ids].sort(([a], [b]) => a - b)) {
      // A chip that is placed by ID is the first with that ID on bus 0.
      if (address >>> 16 === 0) this.#seen.observe({ kind: "read", space: "pci", width: 32, address }, [id]);
      const chip = known.find((each) => each.ids?.includes(formatPciId(id)));
      if (chip) placed[address] = { chip, at: { kind: "pci", device: formatPciDevice(address) } };
    }
    this.#board = board;
    this.#own = new RegisterMap(
      board && { chips: withoutImpostors(board, ids), ecam: board.ecam },
      this.#seen,
    );
    this.#known = new RegisterMap({ chips: placed }, this.#seen);
  }

  dataPortOf({ space, address }: Place): number | undefined {
    if (space !== "io") return undefined;
    for (const { at } of Object.values(this.#board?.chips ?? {}))
      if (at.kind === "indexed" && at.indexPort === address && (at.indexWidth ?? 8) === 8) return at.dataPort;
    return INDEX_PAIRS.has(address) ? address + 1 : undefined;
  }

  /** The board's registers that the access reaches. */
  touchedBy(spot: Spot): Touched[] {
    const { select } = spot;
    if (!select) return this.#own.isDataPort(spot) ? [] : this.#own.touchedBy(spot);
    this.#seen.observe(
      { kind: "write", space: "io", width: 8, address: select.port, value: select.index },
      [],
    );
    return this.#own.isDataPort(spot) ? this.#own.touchedBy(spot) : [];
  }

  of(spot: Spot): Naming {
    const own = this.touchedBy(spot);
    const named = exactly(own, spot);
    if (named && !this.#isReachedAlike(named, spot))
      return { definition: named.definition, description: named.label };
    if (named) return { name: named.label, definition: named.definition, isOwn: true };
    if (own.length > 0) {
      const description = own.map(({ register }) => register.label).join(", ");
      return { definition: asReached(own, spot), description, isOwn: true };
    }
    if (spot.space !== "pci") return { description: describePcSpot(spot) };
    const known = this.#known.touchedBy(spot);
    if (known.length === 0) return { description: headerName(spot) };
    const labels = known.map(({ register }) => register.label.slice(register.chipName.length + 1));
    return {
      definition: asReached(known, spot),
      description: `${known[0].register.chip.name} ${labels.join(", ")}`,
    };
  }

  /** By name, a script would read a window's base first, and would use the ports where the firmware used ECAM. */
  #isReachedAlike({ chipName, definition }: Touched["register"], { space }: Place): boolean {
    const placed = (this.#board as BoardDescription).chips[chipName];
    return isAlwaysThere(placed, definition) && (space !== "mem" || placed.at.kind === "mem");
  }
}

/** Where a log shows another chip than the board has at some address, the board's names would mislead. */
function withoutImpostors(
  { chips }: BoardDescription,
  ids: ReadonlyMap<number, number>,
): Record<string, PlacedChip> {
  const found = new Map(Array.from(ids, ([address, id]) => [formatPciDevice(address), formatPciId(id)]));
  return Object.fromEntries(
    Object.entries(chips).filter(([, { chip, at }]) => {
      const id = at.kind === "pci" ? found.get(at.device) : undefined;
      return id === undefined || !chip.ids || chip.ids.includes(id);
    }),
  );
}
