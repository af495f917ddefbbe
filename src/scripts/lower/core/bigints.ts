/** A `bigint` is unsigned, and is two 32-bit numbers at run time. */

import type { BigintValue, Value } from "../../modules/item.js";
import { constant, signedBinary } from "../../program/fold.js";
import type { Expression } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import type { Lowering } from "./lowering.js";
import { fit, present, toNumber } from "./numbers.js";
import { isBigint, isSigned, mapParts, numberOf } from "./values.js";

export function bigintOf(lo: Expression, hi: Expression): BigintValue {
  return { kind: "bigint", lo, hi };
}

export function constantBigint(value: bigint): BigintValue {
  const half = (shift: bigint): Expression => constant(Number(BigInt.asUintN(32, value >> shift)));
  return bigintOf(half(0n), half(32n));
}

export function knownBigint({ lo, hi }: BigintValue): bigint | undefined {
  if (lo.kind !== "constant" || hi.kind !== "constant") return undefined;
  return (BigInt(hi.value) << 32n) | BigInt(lo.value);
}

/** A bigint, or a number made wider, with halves that can be used more than once. */
export function toBigint(cx: Lowering, given: Value, span: Span): BigintValue {
  const value = cx.pin(present(cx, given, span), span);
  if (value.kind === "bigint") return value;
  if (value.kind === "pick" && isBigint(value)) {
    const half = (name: "lo" | "hi"): Expression => {
      const halves = mapParts(value, (option) => numberOf(toBigint(cx, option, span)[name]));
      return cx.stable(toNumber(cx, halves, span), span);
    };
    return bigintOf(half("lo"), half("hi"));
  }
  const lo = cx.stable(toNumber(cx, value, span), span);
  const hi = isSigned(value) ? signedBinary(">>", lo, constant(31), cx.site(span)) : constant(0);
  return bigintOf(lo, cx.stable(hi, span));
}

/** Stops the program where the value needs more than 32 bits. */
export function narrow(cx: Lowering, value: Value, span: Span): Expression {
  const { lo, hi } = toBigint(cx, value, span);
  const cause = "this bigint does not fit a 32-bit number";
  const cure = "shift it down, or mask it with & 0xffffffffn";
  if (hi.kind === "constant" && hi.value !== 0) throw cx.error(span, cause, cure);
  cx.discard(numberOf(fit(cx, hi, 0, { cause, cure }, span)), span);
  return lo;
}
