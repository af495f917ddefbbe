/** Conversions to and from the x87's 80-bit numbers, with every exception masked. */

export interface Extended {
  /** With the sign on top. */
  exponent: number;
  significand: bigint;
}

export interface FloatFormat {
  exponentBits: number;
  fractionBits: number;
}

export const SINGLE: FloatFormat = { exponentBits: 8, fractionBits: 23 };
export const DOUBLE: FloatFormat = { exponentBits: 11, fractionBits: 52 };
export const INDEFINITE: Extended = { exponent: 0xffff, significand: 0xc000_0000_0000_0000n };

export const [BIAS, ALL_ONES, SIGN] = [16383, 0x7fff, 0x8000];
export const [INTEGER_BIT, QUIET] = [1n << 63n, 1n << 62n];
export const [NEAREST, DOWN, UP] = [0, 1, 2];

function lengthOf(value: bigint): number {
  return value.toString(2).length;
}

/** `magnitude * 2 ** power`, exactly. */
function normalised(isNegative: boolean, magnitude: bigint, power: number): Extended {
  const [sign, length] = [isNegative ? SIGN : 0, lengthOf(magnitude)];
  if (magnitude === 0n) return { exponent: sign, significand: 0n };
  return { exponent: sign | (BIAS + power + length - 1), significand: magnitude << BigInt(64 - length) };
}

/** The power of two that the significand's lowest bit stands for. */
export function powerOf({ exponent }: Extended): number {
  return (exponent & ALL_ONES || 1) - BIAS - 63;
}

/** Drops low bits, rounding as the control word's two bits say. */
function shorten(isNegative: boolean, magnitude: bigint, bits: number, rounding: number): bigint {
  const dropped = BigInt(bits);
  if (bits <= 0) return magnitude << -dropped;
  const whole = magnitude >> dropped;
  const [rest, half] = [magnitude - (whole << dropped), 1n << (dropped - 1n)];
  const isUp =
    rounding === NEAREST
      ? rest > half || (rest === half && (whole & 1n) === 1n)
      : rest > 0n && isAwayFromZero(isNegative, rounding);
  return isUp ? whole + 1n : whole;
}

/** The magnitude in units of `2 ** power`. */
function inUnits(value: Extended, power: number, rounding: number): bigint {
  return shorten(value.exponent >= SIGN, value.significand, power - powerOf(value), rounding);
}

function isAwayFromZero(isNegative: boolean, rounding: number): boolean {
  return rounding === (isNegative ? DOWN : UP);
}

/** `magnitude * 2 ** power`, to the precision and with the rounding that a control word asks for. */
export function rounded(isNegative: boolean, magnitude: bigint, power: number, control: number): Extended {
  const [precision, rounding] = [[24, 64, 53, 64][(control >> 8) & 3], (control >> 10) & 3];
  const [sign, least] = [isNegative ? SIGN : 0, 1 - BIAS - 63];
  const unit = Math.max(power + lengthOf(magnitude), least + 64) - precision;
  const units = shorten(isNegative, magnitude, unit - power, rounding);
  const exponent = BIAS + unit + lengthOf(units) - 1;
  if (units === 0n || exponent < 1) return { exponent: sign, significand: units << BigInt(64 - precision) };
  if (exponent < ALL_ONES) return normalised(isNegative, units, unit);
  if (rounding === NEAREST || isAwayFromZero(isNegative, rounding))
    return { exponent: sign | ALL_ONES, significand: INTEGER_BIT };
  return { exponent: sign | (ALL_ONES - 1), significand: BigInt.asUintN(64, -1n << BigInt(64 - precision)) };
}

/** Encodings that no x87 since the 387 accepts. */
export function isUnsupported({ exponent, significand }: Extended): boolean {
  return (exponent & ALL_ONES) !== 0 && significand < INTEGER_BIT;
}

export function fromInteger(value: bigint): Extended {
  return normalised(value < 0n, value < 0n ? -value : value, 0);
}

export function toInteger(value: Extended, bits: number, rounding: number): bigint {
  const magnitude = inUnits(value, 0, rounding);
  const signed = value.exponent & SIGN ? -magnitude : magnitude;
  return BigInt.asIntN(bits, signed) === signed && !isUnsupported(value) ? signed : 1n << BigInt(bits - 1);
}

export function fromFloat(raw: bigint, { exponentBits, fractionBits }: FloatFormat): Extended {
  const isNegative = raw >> BigInt(exponentBits + fractionBits) === 1n;
  const exponent = Number(BigInt.asUintN(exponentBits, raw >> BigInt(fractionBits)));
  const fraction = BigInt.asUintN(fractionBits, raw);
  if (exponent === 2 ** exponentBits - 1) {
    const significand = INTEGER_BIT | (fraction << BigInt(63 - fractionBits)) | (fraction ? QUIET : 0n);
    return { exponent: (isNegative ? SIGN : 0) | ALL_ONES, significand };
  }
  const magnitude = exponent === 0 ? fraction : fraction | (1n << BigInt(fractionBits));
  return normalised(isNegative, magnitude, (exponent || 1) - (2 ** (exponentBits - 1) - 1) - fractionBits);
}

export function toFloat(value: Extended, format: FloatFormat, rounding: number): bigint {
  if (isUnsupported(value)) return toFloat(INDEFINITE, format, rounding);
  const { exponentBits, fractionBits } = format;
  const sign = value.exponent & SIGN ? 1n << BigInt(exponentBits + fractionBits) : 0n;
  const infinity = BigInt(2 ** exponentBits - 1) << BigInt(fractionBits);
  if ((value.exponent & ALL_ONES) === ALL_ONES) {
    const fraction = value.significand - INTEGER_BIT;
    return sign | infinity | (fraction && (fraction | QUIET) >> BigInt(63 - fractionBits));
  }
  const bias = 2 ** (exponentBits - 1) - 1;
  const exponent = Math.max((value.exponent & ALL_ONES) - BIAS + bias, 1);
  // The hidden bit adds one to the exponent's field, and so does a carry out of the fraction.
  const raw =
    (BigInt(exponent - 1) << BigInt(fractionBits)) + inUnits(value, exponent - bias - fractionBits, rounding);
  if (raw < infinity) return sign | raw;
  return sign | (rounding === NEAREST || isAwayFromZero(sign !== 0n, rounding) ? infinity : infinity - 1n);
}
