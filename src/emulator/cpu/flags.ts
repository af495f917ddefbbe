export const CF = 0x1;
export const ALWAYS_SET = 0x2;
export const PF = 0x4;
export const AF = 0x10;
export const ZF = 0x40;
export const SF = 0x80;
export const TF = 0x100;
export const IF = 0x200;
export const DF = 0x400;
export const OF = 0x800;
export const NT = 0x4000;
export const VM = 0x2_0000;
export const AC = 0x4_0000;
export const RESULT_FLAGS = CF | PF | AF | ZF | SF | OF;
/** Those that `popf` changes in ring 0: the above less VM, and IOPL and ID. */
export const LOADABLE_FLAGS = 0x24_7fd5;

const PARITY = Uint8Array.from({ length: 256 }, (_, byte) =>
  (0x6996 >> ((byte ^ (byte >> 4)) & 0xf)) & 1 ? 0 : PF,
);

/** SF, ZF and PF. Here and below, bits above the width are ignored. */
export function flagsOfResult(result: number, bits: number): number {
  const top = result << (32 - bits);
  return PARITY[result & 0xff] | (top === 0 ? ZF : 0) | ((top >>> 24) & SF);
}

export function flagsOfSum(a: number, b: number, sum: number, bits: number): number {
  const carries = (a & b) | ((a | b) & ~sum);
  const overflows = (a ^ sum) & (b ^ sum);
  return (
    flagsOfResult(sum, bits) | topBit(carries, bits) | ((a ^ b ^ sum) & AF) | (topBit(overflows, bits) * OF)
  );
}

export function flagsOfDifference(a: number, b: number, difference: number, bits: number): number {
  const borrows = (~a & b) | ((~a | b) & difference);
  const overflows = (a ^ b) & (a ^ difference);
  return (
    flagsOfResult(difference, bits) |
    topBit(borrows, bits) |
    ((a ^ b ^ difference) & AF) |
    (topBit(overflows, bits) * OF)
  );
}

export function topBit(value: number, bits: number): number {
  return (value >>> (bits - 1)) & 1;
}

export function signExtend(value: number, bits: number): number {
  return (value << (32 - bits)) >> (32 - bits);
}

/** For 32 bits this is -1, which keeps a value a small integer to V8. */
export function maskOf(bits: number): number {
  return bits === 32 ? -1 : (1 << bits) - 1;
}

/** In place of a flag that the CPU does not keep: SF and OF differ. */
const LESS = 0x8;
const TESTED = [OF, CF, ZF, CF | ZF, SF, PF, LESS, LESS | ZF];

/** By the condition's number in the opcode. An odd number is the opposite of the one before it. */
export function holds(condition: number, flags: number): boolean {
  const withLess = flags | (((flags >> 8) ^ (flags >> 4)) & LESS);
  return ((withLess & TESTED[condition >> 1]) === 0) === ((condition & 1) === 1);
}
