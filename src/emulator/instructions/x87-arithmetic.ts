/** The four operations and comparing, with which a BIOS tests the x87. No exception is raised or flagged. */
import {
  ALL_ONES,
  DOWN,
  type Extended,
  INDEFINITE,
  INTEGER_BIT,
  isUnsupported,
  powerOf,
  QUIET,
  rounded,
  SIGN,
} from "../cpu/extended.js";
import type { Builder, Family, Operand } from "../decode/decode.js";
import { get, needingFpu, pop, set, unpack, unpackInteger, x87Reader } from "../decode/x87-operands.js";

type Operation = (a: Extended, b: Extended, control: number) => Extended;

const [C0, C2, C3] = [0x100, 0x400, 0x4000];
const ZERO: Extended = { exponent: 0, significand: 0n };
/** Enough for a quotient to round rightly, whatever its operands' leading zeros. */
const QUOTIENT_BITS = 140;

function isNegative({ exponent }: Extended): boolean {
  return exponent >= SIGN;
}

function negated({ exponent, significand }: Extended): Extended {
  return { exponent: exponent ^ SIGN, significand };
}

/** A number of the same class and sign, for the cases that JavaScript decides as the x87 does. */
function classOf(value: Extended): number {
  const isOrdinary = (value.exponent & ALL_ONES) !== ALL_ONES;
  if (isUnsupported(value) || (!isOrdinary && value.significand !== INTEGER_BIT)) return Number.NaN;
  return (
    (isNegative(value) ? -1 : 1) * (!isOrdinary ? Number.POSITIVE_INFINITY : value.significand === 0n ? 0 : 1)
  );
}

function withSpecialCases(byClass: (a: number, b: number) => number, exactly: Operation): Operation {
  return (a, b, control) => {
    const [x, y] = [classOf(a), classOf(b)];
    const result = byClass(x, y);
    if (Number.isFinite(x) && Number.isFinite(y) && Number.isFinite(result)) return exactly(a, b, control);
    if (Number.isNaN(result)) return notANumber(a, b);
    const sign = result < 0 || Object.is(result, -0) ? SIGN : 0;
    return result === 0
      ? { ...ZERO, exponent: sign }
      : { exponent: sign | ALL_ONES, significand: INTEGER_BIT };
  };
}

/** Of two NaNs, the one with the larger significand goes on. */
function notANumber(...operands: Extended[]): Extended {
  const [larger] = operands
    .filter((each) => Number.isNaN(classOf(each)))
    .sort((a, b) => Number(b.significand - a.significand) || a.exponent - b.exponent);
  return !larger || operands.some(isUnsupported)
    ? INDEFINITE
    : { ...larger, significand: larger.significand | QUIET };
}

/** In units of `2 ** power`. */
function exactSum(a: Extended, b: Extended): [sum: bigint, power: number] {
  const power = Math.min(powerOf(a), powerOf(b));
  const [x, y] = [a, b].map(
    (each) => (isNegative(each) ? -each.significand : each.significand) << BigInt(powerOf(each) - power),
  );
  return [x + y, power];
}

const add = withSpecialCases(
  (a, b) => a + b,
  (a, b, control) => {
    const [sum, power] = exactSum(a, b);
    const isZeroNegative = isNegative(a) === isNegative(b) ? isNegative(a) : ((control >> 10) & 3) === DOWN;
    return rounded(sum === 0n ? isZeroNegative : sum < 0n, sum < 0n ? -sum : sum, power, control);
  },
);

const subtract: Operation = (a, b, control) => add(a, Number.isNaN(classOf(b)) ? b : negated(b), control);

const multiply = withSpecialCases(
  (a, b) => a * b,
  (a, b, control) =>
    rounded(isNegative(a) !== isNegative(b), a.significand * b.significand, powerOf(a) + powerOf(b), control),
);

const divide = withSpecialCases(
  (a, b) => a / b,
  (a, b, control) => {
    const dividend = a.significand << BigInt(QUOTIENT_BITS);
    const quotient = (dividend / b.significand) | (dividend % b.significand ? 1n : 0n);
    return rounded(
      isNegative(a) !== isNegative(b),
      quotient,
      powerOf(a) - powerOf(b) - QUOTIENT_BITS,
      control,
    );
  },
);

function calculating(operate: Operation, convert: typeof unpack, pops: boolean): Builder {
  return (decoded, ...operands) => {
    const [target, load] = [
      operands.length === 2 ? operands[0].value : 0,
      x87Reader(decoded, operands[operands.length - 1], convert),
    ];
    return (cpu) => {
      const [source, { fpu }] = [load(cpu), cpu];
      set(fpu, target, operate(get(fpu, target), source, fpu.control));
      if (pops) pop(fpu);
    };
  };
}

function order(a: Extended, b: Extended): number {
  const [x, y] = [classOf(a), classOf(b)];
  if (Number.isNaN(x) || Number.isNaN(y)) return C0 | C2 | C3;
  const [left, right] = Number.isFinite(x) && Number.isFinite(y) ? [exactSum(a, negated(b))[0], 0n] : [x, y];
  return left < right ? C0 : left === right ? C3 : 0;
}

/** With no operand, the other number is the second on the stack, or zero where nothing is popped. */
function comparing(convert: typeof unpack, pops: number): Builder {
  return (decoded, ...operands) => {
    const other: Operand | undefined =
      operands.at(-1) ?? (pops ? { kind: "st", bits: 80, value: 1 } : undefined);
    const load = other ? x87Reader(decoded, other, convert) : () => ZERO;
    return (cpu) => {
      const [source, { fpu }] = [load(cpu), cpu];
      const codes = order(get(fpu, 0), source);
      fpu.status = (fpu.status & ~(C0 | C2 | C3)) | codes;
      for (let left = pops; left > 0; left--) pop(fpu);
    };
  };
}

const OPERATIONS: Record<string, Operation> = {
  add,
  sub: subtract,
  subr: (a, b, control) => subtract(b, a, control),
  mul: multiply,
  div: divide,
  divr: (a, b, control) => divide(b, a, control),
};

const INSTRUCTIONS: [string, Builder][] = [
  ...Object.entries(OPERATIONS).flatMap(([name, operate]): [string, Builder][] => [
    [`F${name}`, calculating(operate, unpack, false)],
    [`F${name}p`, calculating(operate, unpack, true)],
    [`Fi${name}`, calculating(operate, unpackInteger, false)],
  ]),
  ...["Fcom", "Fucom"].flatMap((name) =>
    [0, 1, 2].map((pops): [string, Builder] => [name + "p".repeat(pops), comparing(unpack, pops)]),
  ),
  ["Ficom", comparing(unpackInteger, 0)],
  ["Ficomp", comparing(unpackInteger, 1)],
  ["Ftst", comparing(unpack, 0)],
  ["Fchs", () => (cpu) => set(cpu.fpu, 0, negated(get(cpu.fpu, 0)))],
  [
    "Fabs",
    () =>
      ({ fpu }) =>
        set(fpu, 0, isNegative(get(fpu, 0)) ? negated(get(fpu, 0)) : get(fpu, 0)),
  ],
];

export const x87Arithmetic: Family = Object.fromEntries(
  INSTRUCTIONS.map(([name, builder]) => [name, needingFpu(builder)]),
);
