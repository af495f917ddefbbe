import { MiB } from "../../support/numbers.js";
import type { Place, Space } from "../bus/access.js";
import type { LastValues } from "../bus/last-values.js";
import { type ConfigOffset, fromEcamOffset, parsePciDevice, pciId } from "../bus/pci-address.js";
import type { BaseRegister, Chip, Location } from "./chip.js";
import {
  type Bits,
  elementsOf,
  isExtended,
  isNumbered,
  joinHalves,
  ones,
  piecesOf,
} from "./register-layout.js";
import type { Field, Register } from "./registers.js";
import { type Control, type Decoder, decodedBase, decoderOf, type Wiring } from "./windows.js";

/** One register of a board, or one element of an array of them. */
export interface NamedRegister {
  /** As in "nb.DRB[3]". */
  label: string;
  chipName: string;
  chip: Chip;
  name: string;
  definition: Register;
  offset: number;
}

/** `shift` is the register's lowest bit in the access. It is negative where the access starts inside it. */
export interface Touched {
  register: NamedRegister;
  shift: number;
}

interface MappedChip {
  at: Location;
  /** `bit` is the register's lowest bit that is found at the offset. */
  byOffset: Map<number, { register: NamedRegister; bit: number }>;
}

/** Finds a board's registers by address. `seen` says where chips were found, and what an index port holds. */
export class RegisterMap {
  readonly #chips = new Map<string, MappedChip>();
  readonly #indexed: Extract<Location, { kind: "indexed" }>[] = [];
  readonly #decoders = new Map<BaseRegister, Decoder>();
  readonly #seen: LastValues;
  readonly #movable: Wiring["chips"];
  readonly #ecam: Wiring["ecam"];

  /** With `followsMoves`, a chip's ports are where its base register was last seen to put them. Memory always is. */
  constructor(board: Wiring | undefined, seen: LastValues, { followsMoves = false } = {}) {
    this.#seen = seen;
    this.#movable = followsMoves && board ? board.chips : {};
    this.#ecam = board?.ecam;
    const follow = (baseIn: BaseRegister | undefined): void => {
      if (baseIn && board?.chips[baseIn.chip]) this.#decoders.set(baseIn, decoderOf(board, baseIn));
    };
    follow(board?.ecam?.baseIn);
    for (const [chipName, { chip, at }] of Object.entries(board?.chips ?? {})) {
      const byOffset: MappedChip["byOffset"] = new Map();
      for (const register of namedRegisters(chipName, chip)) {
        for (const [distance, bit] of bitsByOffset(at, register.definition)) {
          if (!byOffset.has(register.offset + distance))
            byOffset.set(register.offset + distance, { register, bit });
        }
      }
      if (at.kind === "indexed") this.#indexed.push(at);
      if (at.kind === "mem") follow(at.baseIn);
      this.#chips.set(chipName, { at, byOffset });
    }
  }

  /** The registers that an access reaches, lowest first. */
  touchedBy(place: Place): Touched[] {
    const touched: Touched[] = [];
    const config = this.configAt(place);
    for (const { at, byOffset } of this.#chips.values()) {
      const offset = this.#offsetIn(at, place, config);
      if (offset === undefined) continue;
      for (let byte = 0; byte < (at.kind === "indexed" ? 1 : place.width / 8); byte++) {
        const { register, bit = 0 } = byOffset.get(offset + byte) ?? {};
        if (!register || register === touched.at(-1)?.register) continue;
        const fitsPort = at.kind !== "indexed" || place.width === (at.bytes ? 8 : register.definition.width);
        if (fitsPort) touched.push({ register, shift: byte * 8 - bit });
      }
      if (touched.length > 0) break;
    }
    return touched;
  }

  msr(index: number): NamedRegister | undefined {
    for (const { at, byOffset } of this.#chips.values()) {
      if (at.kind === "msr" && byOffset.has(index)) return byOffset.get(index)?.register;
    }
    return undefined;
  }

  /** The function and the offset that an access reaches, by the ports or through ECAM. */
  configAt({ space, address }: Place): ConfigOffset | undefined {
    if (space === "pci") return { device: address & ~0xff, offset: address & 0xff };
    const base = space === "mem" && this.#ecam ? this.#windowBase(this.#ecam) : undefined;
    if (base === undefined || address < base || address >= base + (this.#ecam?.buses ?? 256) * MiB)
      return undefined;
    return fromEcamOffset(address - base);
  }

  /** Whether a script reads the register to find a window. */
  placesWindow({ chipName, name }: NamedRegister): boolean {
    return [...this.#decoders.values()].some(({ address, enable }) =>
      [address, enable].some((control) => control?.chipName === chipName && control.name === name),
    );
  }

  /** Whether the access goes through a window that a register places. */
  isInWindow(place: Place): boolean {
    if (place.space !== "mem") return false;
    if (this.configAt(place)) return this.#ecam?.baseIn !== undefined;
    const at = this.#chips.get(this.touchedBy(place)[0]?.register.chipName)?.at;
    return at?.kind === "mem" && at.baseIn !== undefined;
  }

  /** Where a register is, or its low half, if the chip has been found and has addresses. */
  placeOf(chipName: string, register: Register, element = 0): Place | undefined {
    const at = this.#chips.get(chipName)?.at;
    const base = at && !isExtended(at, register) ? this.#base(at) : undefined;
    const offset = elementsOf(register)[element]?.offset;
    if (!at || base === undefined || offset === undefined) return undefined;
    return { space: spaceOf(at), width: piecesOf(at, register)[0].width, address: base + offset };
  }

  /** Whether one of the chips is found by this ID. */
  isChipId(id: number): boolean {
    return [...this.#chips.values()].some(({ at }) => at.kind === "pciId" && pciId(at.vendor, at.id) === id);
  }

  isIndexPort({ space, address }: Place): boolean {
    return space === "io" && this.#indexed.some(({ indexPort }) => indexPort === address);
  }

  isDataPort({ space, address }: Place): boolean {
    return space === "io" && this.#indexed.some(({ dataPort }) => dataPort === address);
  }

  #base(at: Location): number | undefined {
    if (at.kind === "pci") return parsePciDevice(at.device);
    if (at.kind === "pciId") return this.#seen.device(pciId(at.vendor, at.id));
    if (at.kind === "io") return (at.baseIn && this.#movedTo(at.baseIn)) || at.base;
    return at.kind === "mem" ? this.#windowBase(at) : undefined;
  }

  /** Until its register has been seen, a window is taken to be open at its usual address. */
  #windowBase({ base, baseIn }: { base: number; baseIn?: BaseRegister }): number | undefined {
    const decoder = baseIn && this.#decoders.get(baseIn);
    if (!decoder || this.#lastValue(decoder.address) === undefined) return base;
    return decodedBase(decoder, (control) => this.#lastValue(control) ?? ones(64));
  }

  #lastValue({ chipName, definition }: Control): Bits | undefined {
    if (this.#chips.get(chipName)?.at.kind === "msr") return this.#seen.msr(definition.offset);
    const place = this.placeOf(chipName, definition);
    const low = place && this.#seen.value(place);
    if (!place || low === undefined || definition.width !== 64) return low;
    return joinHalves(low, this.#seen.value({ ...place, address: place.address + 4 }) ?? 0);
  }

  #movedTo({ chip, register }: { chip: string; register: string }): number | undefined {
    const holder = this.#movable[chip];
    const definition = holder?.at?.kind === "io" ? undefined : holder?.chip?.registers[register];
    const place = definition && this.placeOf(chip, definition);
    // Ports have 16 bits, and scripts often write no more. The low two bits are flags.
    const value = place && this.#seen.value({ ...place, width: 16 });
    return value && value & (definition.writable ?? ~3);
  }

  #offsetIn(at: Location, { space, address }: Place, config: ConfigOffset | undefined): number | undefined {
    if (spaceOf(at) === "pci") return config && config.device === this.#base(at) ? config.offset : undefined;
    if (space !== spaceOf(at)) return undefined;
    if (at.kind === "indexed") {
      return address === at.dataPort ? this.#seen.index(at.indexPort, at.indexWidth ?? 8) : undefined;
    }
    const base = this.#base(at);
    return base === undefined ? undefined : address - base;
  }
}

function bitsByOffset(at: Location, register: Register): [distance: number, bit: number][] {
  if (isNumbered(at)) return [[0, 0]];
  return piecesOf(at, register).flatMap(({ offset, width, shift }) =>
    Array.from({ length: width / 8 }, (_, byte): [number, number] => [offset + byte, shift + 8 * byte]),
  );
}

function spaceOf({ kind }: Location): Space {
  if (kind === "pci" || kind === "pciId") return "pci";
  return kind === "mem" ? "mem" : "io";
}

export function namedRegisters(chipName: string, chip: Chip): NamedRegister[] {
  return Object.entries(chip.registers).flatMap(([name, definition]) =>
    elementsOf(definition).map(({ indices, offset }) => ({
      label: `${chipName}.${name}${indices}`,
      chipName,
      chip,
      name,
      definition,
      offset,
    })),
  );
}

/** What a name such as "nb.DRB[3]" or "nb.SDRAMC.SMS" stands for. */
export function findRegister(
  { chips }: Pick<Wiring, "chips">,
  name: string,
): { register: NamedRegister; field?: Field } | undefined {
  const [, label, chipName, field] = /^((\w+)\.\w+(?:\[\d+\]){0,2})(?:\.(\w+))?$/.exec(name) ?? [];
  if (label === undefined || !Object.hasOwn(chips, chipName)) return undefined;
  const register = namedRegisters(chipName, chips[chipName].chip).find((each) => each.label === label);
  if (!register || field === undefined) return register && { register };
  const { fields } = register.definition;
  return Object.hasOwn(fields, field) ? { register, field: fields[field] } : undefined;
}
