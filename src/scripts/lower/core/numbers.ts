/** Turns values into run-time numbers, and keeps those in range. */

import type { Node } from "oxc-parser";
import { STOP_CODES } from "../../../hardware/board/post-codes.js";
import { hex } from "../../../support/numbers.js";
import { suggest } from "../../../support/suggest.js";
import type { NumberValue, PickValue, Value } from "../../modules/item.js";
import { binary, bitsOf, conditional, constant, sequence, unary } from "../../program/fold.js";
import { explainMisfit, type Misfit } from "../../program/misfit.js";
import type { Constant, Expression, Statement } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import type { Lowering } from "./lowering.js";
import { negativeTables } from "./sign-check.js";
import { rootOf } from "./slots.js";
import { describe, isLiteral, isSigned, knownString, numberOf, withoutAbsence } from "./values.js";

/** `fromString` gives the number for a string, where strings stand for numbers. */
export function toNumber(
  cx: Lowering,
  value: Value,
  span: Span,
  fromString?: (text: string) => number,
): Expression {
  if (value.kind === "number") return value.expression;
  if (value.kind === "never") return constant(0);
  if (value.kind === "maybe")
    return enclosed(cx, () => toNumber(cx, present(cx, value, span), span, fromString));
  if (value.kind === "pick") {
    const options = value.options.map((option) => toNumber(cx, option, span, fromString));
    return choose(cx, value, options, span);
  }
  if (fromString && (value.kind === "string" || value.kind === "text")) {
    return constant(fromString(toText(cx, value, span, "this string")));
  }
  if (value.kind === "none" && value.missing) throw value.missing();
  const cures: Partial<Record<Value["kind"], string>> = {
    none: "give it a value; a write, or a function with no result, is a statement of its own",
    bigint: "write Number(…), after a shift or a mask if it may not fit 32 bits",
    function: "call it, with ( )",
    builtin: "call it, with ( )",
    chip: "name one of its registers",
    registers: "give an index, as in [0]",
    array: "give an index, as in [0]",
    stored:
      value.kind === "stored" && !value.shape.element
        ? `name one of its members: ${[...rootOf(value.shape).members.keys()].join(", ")}`
        : "give an index, as in [0]",
    object: value.kind === "object" ? `name one of its members: ${[...value.members.keys()].join(", ")}` : "",
  };
  const cure = cures[value.kind] ?? "strings exist at compile time only; use a number";
  throw cx.error(span, `a number is needed here, but ${cx.quote(span)} is ${describe(value)}`, cure);
}

/** Stops the program where the value is `undefined`. */
export function present(cx: Lowering, value: Value, span: Span): Value {
  if (value.kind !== "maybe") return value;
  const site = cx.site(span);
  const stop: Statement = {
    kind: "stop",
    code: constant(STOP_CODES.range),
    parts: ["a value is undefined"],
    site,
  };
  cx.emit({ kind: "if", test: unary("!", value.present), whenTrue: [stop], whenFalse: [], site });
  return value.value;
}

/** The script tests the value for `undefined`, so from the next pass on it must be able to be that. */
export function testedForAbsence(cx: Lowering, value: Value): void {
  if (value.kind === "maybe") testedForAbsence(cx, withoutAbsence(value.value));
  if ("absence" in value && value.absence) cx.revise(value.absence, "optional");
  for (const part of value.kind === "pick" ? value.options : [value])
    if (part.kind === "number") cx.pass.absences.test(part.expression);
}

/** Like `toNumber`, and keeps the sign. */
export function asNumber(cx: Lowering, value: Value, span: Span): NumberValue {
  const number = numberOf(toNumber(cx, value, span), isSigned(value));
  return "absence" in value && value.absence ? { ...number, absence: value.absence } : number;
}

export function toText(cx: Lowering, given: Value, span: Span, what: string): string {
  const value = present(cx, given, span);
  const text = knownString(value);
  if (text !== undefined) return text;
  if (value.kind === "text" || value.kind === "pick" || (value.kind === "stored" && value.shape.isText))
    throw cx.needsConstant(span, what);
  if (value.kind === "none" && value.missing) throw value.missing();
  throw cx.error(span, `${what} must be a string, not ${describe(value)}`, "write it in quotes");
}

/** The node as one expression, for a place that is evaluated again and again, or perhaps not at all. */
export function enclosed(cx: Lowering, work: () => Expression): Expression {
  return sequence(...cx.capture(work));
}

export function numberAt(cx: Lowering, node: Node): Expression {
  return toNumber(cx, cx.value(node), node);
}

/** An expression that is not 0 where JavaScript would take the value as true. */
export function truth(cx: Lowering, value: Value, span: Span): Expression {
  switch (value.kind) {
    case "number":
    case "never":
      return toNumber(cx, value, span);
    case "maybe": {
      const inner = truth(cx, value.value, span);
      return inner.kind === "constant" && inner.value === 1
        ? value.present
        : conditional(value.present, inner, constant(0));
    }
    case "stored":
      if (value.shape.isText)
        return { kind: "load", place: { ...value.place, path: [...value.place.path, "length"] } };
      testedForAbsence(cx, value);
      return enclosed(cx, () => {
        cx.discard(value, span);
        return constant(1);
      });
    case "pick":
      if (isLiteral(value)) {
        testedForAbsence(cx, value);
        return enclosed(cx, () => {
          cx.discard(numberOf(checkedIndex(cx, value, span)), span);
          return constant(1);
        });
      }
      return toNumber(
        cx,
        { ...value, options: value.options.map((one) => numberOf(truth(cx, one, span))) },
        span,
      );
    case "bigint":
      return binary("|", value.lo, value.hi, cx.site(span));
    case "none":
      if (value.asCondition) cx.warn(span, ...value.asCondition);
      return constant(0);
    case "function":
    case "builtin":
      throw cx.error(span, `${cx.quote(span)} is a function, which is always true`, "call it, with ( )");
    default:
      return constant(Number(knownString(value) !== ""));
  }
}

export function checkedIndex(cx: Lowering, pick: PickValue, span: Span): Expression {
  return pick.checked
    ? pick.index
    : fit(cx, pick.index, pick.options.length - 1, { countOf: "the table's indices" }, span);
}

/** For the C export: where each constant stands in the script's arrays, as in ["SIDES", "3", "front"]. */
export const pathsOfEntries = new WeakMap<Constant, readonly string[]>();

function sharedPath(entries: readonly Constant[]): string | undefined {
  const paths = entries.map((entry) => pathsOfEntries.get(entry));
  return paths[0]?.filter((key, at) => paths.every((path) => path?.[at] === key)).join(".");
}

/** In C, up to so many choices read best one after another. */
const LONGEST_CHAIN = 8;

function choose(cx: Lowering, pick: PickValue, options: Expression[], span: Span): Expression {
  const site = cx.site(span);
  const { index } = pick;
  if (index.kind === "conditional" && index.whenTrue.kind === "constant" && pick.checked) {
    const rest = { ...pick, index: index.whenFalse };
    return conditional(index.test, options[index.whenTrue.value], choose(cx, rest, options, span));
  }
  if (index.kind === "constant") return options[index.value];
  const values = options.flatMap((option) => (option.kind === "constant" ? [option.value] : []));
  cx.spend(span, values.length >> 4);
  if (values.length === options.length) {
    const written = cx.compilation.forC ? (options as Constant[]) : undefined;
    const name = (written && sharedPath(written)) || pick.name;
    // In C, tables with equal values are still two things.
    const key = written ? `${name} ${written[0].spelling?.kind} ${values}` : values.join();
    const table = cx.compilation.tables.get(key) ?? { name, values, written };
    cx.compilation.tables.set(key, table);
    if (options.some((option) => option.kind === "constant" && option.negative)) negativeTables.add(table);
    return { kind: "element", table, index, site };
  }
  return enclosed(cx, () => {
    const held = cx.stable(checkedIndex(cx, pick, span), span);
    // Halving keeps the expression shallow, however long the array.
    const among = (from: number, to: number): Expression => {
      const middle = (from + to) >> 1;
      if (to - from === 1) return options[from];
      if (cx.compilation.forC && to - from <= LONGEST_CHAIN)
        return conditional(binary("==", held, constant(from), site), options[from], among(from + 1, to));
      return conditional(binary("<", held, constant(middle), site), among(from, middle), among(middle, to));
    };
    return among(0, options.length);
  });
}

/** Refuses a constant above `max`, and checks at run time anything else that could be. */
export function fit(cx: Lowering, value: Expression, max: number, what: Misfit, span: Span): Expression {
  if (bitsOf(value) <= max) return value;
  const outcomes = value.kind === "conditional" ? [value.whenTrue, value.whenFalse] : [value];
  for (const outcome of outcomes) {
    if (outcome.kind !== "constant" || outcome.value <= max) continue;
    const { cause, cure } = explainMisfit(what, outcome.value, max, "compiling");
    throw cx.error(span, cause, cure);
  }
  return { kind: "fit", value, max, what, site: cx.site(span) };
}

/** Like `fit`, for bits that must be clear. */
export function withoutBits(
  cx: Lowering,
  value: Expression,
  bits: number,
  { what, rule }: { what: string; rule: string },
  span: Span,
): Expression {
  if ((bitsOf(value) & bits) === 0) return value;
  if (value.kind === "constant") throw cx.error(span, `${hex(value.value)} is not valid as ${what}`, rule);
  return enclosed(cx, () => {
    const site = cx.site(span);
    const held = cx.stable(value, span);
    const stray = binary("&", held, constant(bits), site);
    cx.emit({
      kind: "evaluate",
      value: {
        kind: "fit",
        value: stray,
        max: 0,
        what: { cause: `this value is not valid as ${what}`, cure: rule },
        site,
      },
      site,
    });
    return held;
  });
}

/** Reads the names of a field's values, where the number is a field. */
export function valueNames(
  cx: Lowering,
  { field }: NumberValue,
  span: Span,
): ((text: string) => number) | undefined {
  if (!field) return undefined;
  return (text) => {
    const names = field.definition.values ?? [];
    if (names.includes(text)) return names.indexOf(text);
    const named = names.filter((name) => name !== null);
    const cure = named.length > 0 ? suggest(text, named) : "its values have no names; give a number";
    throw cx.error(span, `${field.label} has no value named "${text}"`, cure);
  };
}
