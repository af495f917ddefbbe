import type { Place } from "../../../hardware/bus/access.js";

export const ACCESS_KINDS = ["read", "write", "modify", "pollUntilDifferent", "pollUntilEqual"] as const;
export const SPACES = ["io", "mem", "pci"] as const;
export const WIDTHS = [8, 16, 32] as const;
/** By an access's lowest two bits: how many low bytes of the current address it replaces. */
export const ADDRESS_BYTES = [0, 1, 2, 4] as const;

export const FIRST_SPECIAL = 0xb4;
export const SPECIALS = [
  "delay",
  "setAddress",
  "fill",
  "readMsr",
  "writeMsr",
  "cpuid",
  "pciFind",
  "readBlock",
  "writeBlock",
  "checksum",
  "search",
  "call",
  "bootStage",
  "bootLoader",
  "wbinvd",
  "clflush",
] as const;
export type Special = (typeof SPECIALS)[number];

export const FIRST_SHORT_DELAY = 0xe0;
const LONGEST_SHORT_DELAY = 0x100 - FIRST_SHORT_DELAY;
export const LONGEST_DELAY = 0xffffff;

/** One operation of the monitor. */
export interface Instruction {
  opcode: number;
  operands: readonly number[];
  /** The current address afterwards; "kept" where it does not change, and absent where the host cannot tell. */
  address?: number | "kept";
  resultBytes: number;
  /** A block's bytes come in place of results, and are not kept for a second asking. */
  blockBytes?: number;
  /** How long it may keep the board from reading its UART. */
  busyMs: number;
  /** Whether a tick follows it, unless it ends its frame. */
  ticks: boolean;
  endsFrame?: boolean;
}

export function bigEndian(value: number, bytes = 4): number[] {
  return Array.from({ length: bytes }, (_, index) => (value >>> (8 * (bytes - 1 - index))) & 0xff);
}

export function access(
  kind: (typeof ACCESS_KINDS)[number],
  { space, width, address }: Place,
  values: readonly number[] = [],
): Instruction {
  const row = ACCESS_KINDS.indexOf(kind) * SPACES.length + SPACES.indexOf(space);
  return {
    opcode: (row * WIDTHS.length + WIDTHS.indexOf(width)) * ADDRESS_BYTES.length,
    operands: values.flatMap((value) => bigEndian(value, width / 8)),
    address,
    resultBytes: kind === "write" ? 0 : width / 8,
    busyMs: 0,
    ticks: true,
  };
}

export function special(
  name: Special,
  operands: readonly number[],
  traits: Partial<Instruction> = {},
): Instruction {
  const opcode = FIRST_SPECIAL + SPECIALS.indexOf(name);
  return { opcode, operands, resultBytes: 0, busyMs: 0, ticks: true, ...traits };
}

export function delay(turns: number, busyMs: number): Instruction {
  const traits = { address: "kept", busyMs, ticks: false } as const;
  if (turns < 1 || turns > LONGEST_SHORT_DELAY) return special("delay", bigEndian(turns, 3), traits);
  return { opcode: FIRST_SHORT_DELAY + turns - 1, operands: [], resultBytes: 0, ...traits };
}

export function setAddress(address: number): Instruction {
  return special("setAddress", bigEndian(address), { address, ticks: false });
}

/** An access carries only the bytes of its address that differ from the monitor's current one. */
export function encodeInstruction(
  { opcode, operands, address }: Instruction,
  current: number | undefined,
): number[] {
  if (opcode >= FIRST_SPECIAL || typeof address !== "number") return [opcode, ...operands];
  const difference = current === undefined ? 2 ** 31 : (address ^ current) >>> 0;
  const form = ADDRESS_BYTES.findIndex((bytes) => difference < 2 ** (8 * bytes));
  return [opcode + form, ...bigEndian(address, ADDRESS_BYTES[form]), ...operands];
}
