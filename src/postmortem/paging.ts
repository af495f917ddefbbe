import { PAGE_BYTES } from "../hardware/bus/address-map.js";
import { type Memory, wordAt } from "./memory.js";

/** Holds `cr0`, `cr3`, `cr4` and `efer`. */
export type ControlRegisters = Readonly<Record<string, bigint>>;

export type PagingMode = "off" | "32-bit" | "PAE" | "4-level" | "5-level";

export interface TableEntry {
  table: string;
  index: number;
  at: number;
  /** Absent where the table is not in RAM. */
  value?: bigint;
}

export interface Translation {
  /** Absent where the address is not mapped. */
  physical?: number;
  pageSize: number;
  writable: boolean;
  user: boolean;
  executable: boolean;
  entries: TableEntry[];
}

export interface Mapping {
  virtual: bigint;
  physical: number;
  length: number;
}

interface Level {
  table: string;
  shift: number;
  bits: number;
  /** Whether bit 7 makes the entry a large page. */
  large?: boolean;
}

const WIDE_LEVELS: readonly Level[] = [
  { table: "PML5", shift: 48, bits: 9 },
  { table: "PML4", shift: 39, bits: 9 },
  { table: "PDPT", shift: 30, bits: 9, large: true },
  { table: "PD", shift: 21, bits: 9, large: true },
  { table: "PT", shift: 12, bits: 9 },
];
const FRAME = 0x000ffffffffff000n;

function bit(value: bigint, number: number): boolean {
  return ((value >> BigInt(number)) & 1n) === 1n;
}

export function pagingMode({ cr0, cr4, efer }: ControlRegisters): PagingMode {
  if (!bit(cr0, 31)) return "off";
  if (bit(efer, 10)) return bit(cr4, 12) ? "5-level" : "4-level";
  return bit(cr4, 5) ? "PAE" : "32-bit";
}

/** The registers of a CPU in long mode with these page tables. */
export function longModeRegisters(root: number, fiveLevels: boolean): ControlRegisters {
  return { cr0: 0x80000001n, cr3: BigInt(root), cr4: fiveLevels ? 0x1020n : 0x20n, efer: 0x500n };
}

/** Linear addresses as one CPU sees them. Walking the tables sets no accessed bit. */
export class AddressSpace {
  readonly mode: PagingMode;
  readonly memory: Memory;
  readonly #levels: readonly Level[];
  readonly #root: number;
  readonly #entrySize: number;

  constructor(memory: Memory, registers: ControlRegisters) {
    this.memory = memory;
    this.mode = pagingMode(registers);
    this.#entrySize = this.mode === "32-bit" ? 4 : 8;
    this.#root = Number(registers.cr3 & (this.mode === "PAE" ? 0xffffffe0n : FRAME));
    this.#levels = {
      off: [],
      "32-bit": [
        { table: "PD", shift: 22, bits: 10, large: bit(registers.cr4, 4) },
        { table: "PT", shift: 12, bits: 10 },
      ],
      PAE: [{ table: "PDPT", shift: 30, bits: 2 }, ...WIDE_LEVELS.slice(3)],
      "4-level": WIDE_LEVELS.slice(1),
      "5-level": WIDE_LEVELS,
    }[this.mode];
  }

  async translate(address: bigint): Promise<Translation> {
    const result: Translation = {
      pageSize: PAGE_BYTES,
      writable: true,
      user: true,
      executable: true,
      entries: [],
    };
    if (address !== this.#canonical(address)) return result;
    let next = this.#root;
    for (const level of this.#levels) {
      const index = Number(BigInt.asUintN(level.bits, address >> BigInt(level.shift)));
      const at = next + index * this.#entrySize;
      const bytes = await this.memory.peek(at, this.#entrySize);
      const value = bytes && wordAt(bytes, 0, this.#entrySize);
      result.entries.push({ table: level.table, index, at, value });
      if (value === undefined || !bit(value, 0)) return result;
      // PAE's four top entries carry no permissions.
      if (level.bits > 2) {
        result.writable &&= bit(value, 1);
        result.user &&= bit(value, 2);
        result.executable &&= !bit(value, 63);
      }
      const page = pageOf(level, value);
      if (page !== undefined) {
        const physical = page + Number(BigInt.asUintN(level.shift, address));
        return { ...result, physical, pageSize: 2 ** level.shift };
      }
      next = Number(value & FRAME);
    }
    return { ...result, physical: Number(address) };
  }

  /** The bytes up to the first page that is not mapped, or, under `avoidDevices`, is not RAM or flash. */
  async read(address: bigint, length: number, avoidDevices = false): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let done = 0; done < length; ) {
      const { physical, pageSize } = await this.translate(address + BigInt(done));
      if (physical === undefined) break;
      const size = Math.min(length - done, pageSize - (physical % pageSize));
      const part = await (avoidDevices ? this.memory.peek(physical, size) : this.memory.read(physical, size));
      if (!part) break;
      parts.push(part);
      done += size;
    }
    return Buffer.concat(parts);
  }

  /** Every page from `lowest` up, neighbours merged. A table that appears again and again is followed once. */
  async mappings(lowest: bigint): Promise<Mapping[]> {
    const found: Mapping[] = [];
    const visits = new Map<number, number>();
    const walk = async (table: number, depth: number, base: bigint): Promise<void> => {
      const level = this.#levels[depth];
      const length = 2 ** level.shift;
      const bytes = await this.memory.peek(table, this.#entrySize << level.bits);
      const visited = new Set<number>();
      for (let index = 0; bytes && index < 2 ** level.bits; index++) {
        const value = wordAt(bytes, index * this.#entrySize, this.#entrySize);
        const virtual = this.#canonical(base + BigInt(index * length));
        if (!bit(value, 0) || virtual + BigInt(length) <= lowest) continue;
        const physical = pageOf(level, value);
        const last = found.at(-1);
        if (physical === undefined) {
          const below = Number(value & FRAME);
          // A few tables are shared in earnest, as by an identity map and a high one.
          if (visited.has(below) && depth > 0) continue;
          visited.add(below);
          visits.set(below, (visits.get(below) ?? 0) + 1);
          if ((visits.get(below) ?? 0) <= 4) await walk(below, depth + 1, virtual);
        } else if (
          last &&
          last.virtual + BigInt(last.length) === virtual &&
          last.physical + last.length === physical
        ) {
          last.length += length;
        } else found.push({ virtual, physical, length });
      }
    };
    if (this.mode !== "off") await walk(this.#root, 0, 0n);
    return found;
  }

  #canonical(address: bigint): bigint {
    if (this.mode !== "4-level" && this.mode !== "5-level") return BigInt.asUintN(32, address);
    return BigInt.asUintN(64, BigInt.asIntN(this.#levels[0].shift + 9, address));
  }
}

/** The page that a present entry maps, or nothing where it points to another table. */
function pageOf(level: Level, value: bigint): number | undefined {
  if (level.shift > 12 && !(level.large && bit(value, 7))) return undefined;
  const shift = BigInt(level.shift);
  // A 4 MiB page keeps address bits 32 to 39 in bits 13 to 20.
  const high = level.shift === 22 ? ((value >> 13n) & 0xffn) << 32n : 0n;
  return Number((((value & FRAME) >> shift) << shift) | high);
}
