import type { PageUse } from "./bus.js";
import { Cr0, Cr4 } from "./control.js";
import { Fault, Lack, Vector } from "./signals.js";

const Entry = { present: 0x1, writable: 0x2, accessed: 0x20, dirty: 0x40, large: 0x80 };
const FRAME = ~0xfff;
/** In the entry of a 4 MiB page, with PSE-36. */
const HIGH_ADDRESS = 0x1f_e000;

export interface PageTables {
  readonly control: Int32Array;
  read(address: number): number;
  writeByte(address: number, value: number): void;
}

/** Linear to physical, in ring 0, with or without PAE. It sets the accessed and dirty bits. */
export function translate(tables: PageTables, linear: number, use: PageUse): number {
  const { control } = tables;
  const [isWrite, isPae] = [use === "write", (control[4] & Cr4.pae) !== 0];
  const fault = (wasPresent: number): Fault => {
    control[2] = linear;
    return new Fault(Vector.page, wasPresent | (isWrite ? 2 : 0));
  };
  const entryAt = (address: number): number => {
    const entry = tables.read(address);
    if (!(entry & Entry.present)) throw fault(0);
    if (isPae && tables.read(address + 4) & 0xf_ffff) throw new Lack("memory above 4 GiB");
    return entry;
  };
  const mark = (address: number, entry: number, bits: number): void => {
    if (~entry & bits) tables.writeByte(address, entry | bits);
  };

  const [largeBits, entryBytes] = isPae ? [21, 8] : [22, 4];
  const slot = (table: number, shift: number): number =>
    (table & FRAME) | (((linear >>> shift) * entryBytes) & 0xfff);
  const directory = isPae ? entryAt((control[3] & ~0x1f) + (linear >>> 30) * 8) : control[3];
  const upperAt = slot(directory, largeBits);
  const upper = entryAt(upperAt);
  const isLarge = (upper & Entry.large) !== 0 && (isPae || (control[4] & Cr4.largePages) !== 0);
  if (isLarge && !isPae && upper & HIGH_ADDRESS) throw new Lack("memory above 4 GiB");
  if (!isLarge) mark(upperAt, upper, Entry.accessed);
  const lastAt = isLarge ? upperAt : slot(upper, 12);
  const last = isLarge ? upper : entryAt(lastAt);
  if (isWrite && control[0] & Cr0.writeProtect && !(upper & last & Entry.writable)) throw fault(1);
  mark(lastAt, last, Entry.accessed | (isWrite ? Entry.dirty : 0));
  const frame = isLarge ? -1 << largeBits : FRAME;
  return (last & frame) | (linear & ~frame);
}
