import { hex } from "../../support/numbers.js";

/** The letters by which gdb knows them. */
export const NUMBER_FORMATS = ["x", "d", "u", "t", "o", "c"] as const;
export type NumberFormat = (typeof NUMBER_FORMATS)[number];

const ESCAPES: Record<number, string> = {
  7: "a",
  8: "b",
  9: "t",
  10: "n",
  11: "v",
  12: "f",
  13: "r",
  92: "\\",
};

/** A byte as C writes it between these quotes. */
export function spellByte(byte: number, quote: string): string {
  const character = String.fromCharCode(byte);
  if (character === quote || byte in ESCAPES) return `\\${ESCAPES[byte] ?? quote}`;
  return byte >= 0x20 && byte < 0x7f ? character : `\\${byte.toString(8).padStart(3, "0")}`;
}

/** A value of so many bits. With `padded`, hex and binary show all of them. */
export function formatAs(format: NumberFormat, value: bigint, bits: number, padded = false): string {
  const unsigned = BigInt.asUintN(bits, value);
  switch (format) {
    case "x":
      return hex(unsigned, padded ? bits : 0);
    case "d":
      return `${BigInt.asIntN(bits, value)}`;
    case "u":
      return `${unsigned}`;
    case "t":
      return unsigned.toString(2).padStart(padded ? bits : 0, "0");
    case "o":
      return unsigned === 0n ? "0" : `0${unsigned.toString(8)}`;
    case "c":
      return `${BigInt.asIntN(8, value)} '${spellByte(Number(unsigned & 0xffn), "'")}'`;
  }
}
