import type { Register } from "./registers.js";

export type Registers = Record<string, Register>;

/** One block of registers: a PCI function, a range of ports, or an index and data pair. Plain data. */
export interface Chip<R extends Registers = Registers> {
  name: string;
  title: string;
  /** The PCI IDs that it answers with, as "8086:71a0". */
  ids?: readonly string[];
  /** What the block does, for views that decode its traffic or look for it. */
  role?: "host" | "isa" | "smbus" | "superio";
  registers: R;
}

/** Where a board has a chip. A register's offset counts from there. */
export type Location =
  | { kind: "pci"; device: string }
  /** Found on bus 0 when it is accessed, so one ROM fits boards that wire it differently. */
  | { kind: "pciId"; vendor: number; id: number }
  | { kind: "io"; base: number }
  | { kind: "mem"; base: number }
  /** 8-bit registers: the offset goes to `indexPort`, then the access is made on `dataPort`. */
  | { kind: "indexed"; indexPort: number; dataPort: number };

export interface PlacedChip<C extends Chip = Chip> {
  chip: C;
  at: Location;
}

export function defineChip<R extends Registers>(chip: Chip<R>): Chip<R> {
  return chip;
}
