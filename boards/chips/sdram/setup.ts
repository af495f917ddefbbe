import { decodeSpd, type Finding, MiB, type Range, type Sdr, type SdrRow } from "lbsh";
import type { Choice } from "../model/register-file.js";

const SDR_TYPE = 4;

/** How the controller has been told to drive one row. */
export interface RowSetup {
  /** Of length 0 where the row has no addresses. */
  range: Choice<Range>;
  columnBits: Choice;
  banks: Choice;
  /** Only where the controller has a setting for it; otherwise it sends as many as there are. */
  rowBits?: Choice;
  /** Whether check bits are written and checked. */
  ecc?: Choice<boolean>;
}

/** A memory controller's registers, in terms that fit any maker's. */
export interface ControllerSetup {
  rows: RowSetup[];
  periodNs: number;
  /** `undefined` while it does not drive SDRAM at all. */
  type: Choice<"unbuffered" | "registered" | undefined>;
  /** Whether accesses become commands. */
  commanding?: Choice<boolean>;
  /** In clocks. */
  casLatency: Choice;
  tRCD: Choice;
  tRP: Choice;
  /** `undefined` while refresh is off. */
  refreshMicroseconds: Choice<number | undefined>;
  corrects?: boolean;
  /** What only this controller knows to be doubtful. They are reported when memory is used. */
  warnings: Finding[];
}

/** What does not change about a controller. */
export interface ControllerTraits {
  maxRowBytes: number;
  /** The most column bits that it can be told of. With that setting it is taken to drive one more too. */
  maxColumnBits: number;
  /** Whether firmware must send the NOP, or the controller idles with NOPs by itself. */
  needsNop: boolean;
  /** How to put this value in the row's mode register. */
  modeCure(row: number, mode: number): string;
  eccError?(row: number, address: number, isMultiBit: boolean): void;
}

export type AddressLimits = Pick<ControllerTraits, "maxRowBytes" | "maxColumnBits">;

export interface Geometry extends SdrRow {
  banks: number;
}

/** What is plugged in at one row. */
export interface Chips extends Geometry {
  sdr: Sdr;
  ecc: boolean;
  registered: boolean;
  isPc66: boolean;
  /** The offset in the row of a byte whose lowest bit is stored wrong. */
  weakCell?: number;
}

/** The chips are as the SPD says, right checksum or not. `undefined` where there is no SDRAM. */
export function chipsOf(spd: Uint8Array | undefined, side: number): Chips | undefined {
  if (!spd || spd.length < 64 || spd[2] !== SDR_TYPE) return undefined;
  const { sdr, ecc, registered, speed } = decodeSpd(spd);
  const row = sdr?.rows[side];
  if (!sdr || !row || ![2, 4].includes(sdr.banks) || row.sizeMiB < 1) return undefined;
  const weakCell = weakOffset(spd) - side * sdr.rows[0].sizeMiB * MiB;
  const isHere = weakCell >= 0 && weakCell < row.sizeMiB * MiB;
  return {
    ...row,
    banks: sdr.banks,
    sdr,
    ecc,
    registered,
    isPc66: speed === "PC66",
    ...(isHere && { weakCell }),
  };
}

/** `--dimm 0=128M,weak=OFFSET` leaves a mark and the offset among the maker's own bytes. Gives -1 for a sound module. */
function weakOffset(spd: Uint8Array): number {
  if (spd.length < 112 || String.fromCharCode(...spd.subarray(104, 108)) !== "WEAK") return -1;
  return new DataView(spd.buffer, spd.byteOffset).getUint32(108, true);
}

export function rowName(row: number): string {
  return `row ${row} (slot ${row >> 1})`;
}

export function fails(rule: string, message: string, cause?: string, cure?: string): Finding {
  return { grade: "fails", rule, message, ...(cause && { cause }), ...(cure && { cure }) };
}

export function outOfSpec(rule: string, message: string, cause?: string, cure?: string): Finding {
  return { ...fails(rule, message, cause, cure), grade: "outOfSpec" };
}
