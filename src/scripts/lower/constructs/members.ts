import { suggest } from "../../../support/suggest.js";
import type { FunctionValue, ObjectValue, PickValue, StoredValue, Value } from "../../modules/item.js";
import { binary, conditional, constant, isStable } from "../../program/fold.js";
import { LIMITS } from "../../program/limits.js";
import type { Expression } from "../../program/program.js";
import { FollowsFromAnother } from "../../program/refusals.js";
import type { Span } from "../../program/source.js";
import type { Lowering } from "../core/lowering.js";
import { checkedIndex, fit, present, testedForAbsence, toNumber, toText } from "../core/numbers.js";
import { fieldOf, registerAt, registerOf } from "../core/registers.js";
import { rootOf, slotsOf } from "../core/slots.js";
import {
  arrayOf,
  classOf,
  constantOf,
  describe,
  holdsRunTime,
  knownString,
  mapParts,
  numberOf,
  objectOf,
  stringOf,
} from "../core/values.js";
import { chosen } from "../data/naming.js";
import { onlyIf } from "../data/optional.js";
import { elementCell, lengthOfStored, memberCell, pastTheEnd, read, settled } from "../data/read.js";
import { originOf } from "../data/write.js";
import { classMember } from "./classes.js";

/** `span` is where the key is written, and `whole` where the object and the key are. */
export function member(cx: Lowering, object: Value, key: Value, span: Span, whole: Span = span): Value {
  return chosen(cx, partAt(cx, present(cx, object, whole), present(cx, key, span), span, whole), span);
}

function partAt(cx: Lowering, object: Value, key: Value, span: Span, whole: Span): Value {
  if (object.kind === "none" && object.missing) throw object.missing();
  if (object.kind === "stored" && object.shape.isText)
    throw cx.error(
      whole,
      "a string that is built at run time can only be added to and logged",
      "keep its numbers in an array",
    );
  if (key.kind === "string" || key.kind === "text") {
    return named(cx, object, toText(cx, key, span, "a member's name"), span, whole);
  }
  if (key.kind === "pick" && key.options.every((option) => knownString(option) !== undefined)) {
    if (object.kind === "pick") throw cx.needsConstant(span, "a member's name");
    if (object.kind !== "stored")
      return mapOptions(cx, key, (option) => member(cx, object, option, span, whole), span);
    const record = cx.pin(object, span);
    return mapOptions(
      cx,
      cx.pin(key, span) as PickValue,
      (option) => cx.pin(member(cx, record, option, span, whole), span),
      span,
    );
  }
  return indexed(cx, object, toNumber(cx, key, span), span, whole);
}

function namesIn(record: StoredValue | ObjectValue): string[] {
  const { members } = record.kind === "stored" ? rootOf(record.shape) : record;
  return [...members.keys(), ...(classOf(record)?.members.keys() ?? [])].filter(
    (name) => !name.startsWith("#"),
  );
}

function mapOptions(cx: Lowering, pick: PickValue, change: (option: Value) => Value, span: Span): Value {
  cx.spend(span, pick.options.length >> 2);
  const options = pick.options.map(change);
  if (options.some((option) => option.kind === "number" && !isStable(option.expression))) {
    throw cx.needsConstant(span, "the choice of a register");
  }
  const some = options.find(({ kind }) => kind !== "none");
  if (!some) throw cx.needsConstant(span, "a member that the entries lack");
  const mapped = { ...pick, options, absence: undefined };
  if (options.every(({ kind }) => kind !== "none")) return mapped;
  const held = cx.pin(mapped, span) as PickValue;
  const has = toNumber(
    cx,
    mapParts(held, ({ kind }) => numberOf(Number(kind !== "none"))),
    span,
  );
  return onlyIf(
    cx,
    has,
    () =>
      chosen(
        cx,
        mapParts(held, (option) => (option.kind === "none" ? some : option)),
        span,
      ),
    span,
  );
}

function missing(cx: Lowering, span: Span, cause: string, cure: () => string): Value {
  const { source } = cx.at.item;
  return { kind: "none", missing: () => source.error(span, cause, cure()) };
}

function named(cx: Lowering, given: Value, name: string, span: Span, whole: Span): Value {
  const ofClass = classMember(cx, given, name, span);
  if (ofClass) return ofClass;
  const object = holdsMethods(given) ? cx.pin(given, whole) : given;
  const part = ownMember(cx, object, name, span, whole);
  return part.kind === "function" && part.self && !part.self.value
    ? { ...part, self: { value: object } }
    : part;
}

/** Whether it is a record that changes, and that needs itself again for one of its functions. */
function holdsMethods(value: Value): boolean {
  return (
    value.kind === "stored" &&
    slotsOf(value.shape).some(({ constants }) =>
      [...constants.values()].some((one) => (one as FunctionValue).self),
    )
  );
}

function ownMember(cx: Lowering, object: Value, name: string, span: Span, whole: Span): Value {
  if (object.kind === "chip") return registerOf(cx, object, name, span, whole);
  if (object.kind === "pick")
    return mapOptions(cx, object, (option) => named(cx, option, name, span, whole), span);
  if (object.kind === "stored" && !object.shape.element) {
    const cell = memberCell(cx, object, name);
    const cure = (): string => suggest(name, namesIn(object));
    return cell ? read(cx, cell, whole) : missing(cx, span, `${object.label} has no member ${name}`, cure);
  }
  if (object.kind === "stored" && name === "length") return numberOf(lengthOfStored(cx, object, whole));
  if (object.kind === "object") {
    const cause = `${object.name ?? "this object"} has no member ${name}`;
    return object.members.get(name) ?? missing(cx, span, cause, () => suggest(name, namesIn(object)));
  }
  if (object.kind === "builtin" && object.members)
    return named(cx, objectOf(object.members, object.name), name, span, whole);
  if (object.kind === "number" || object.kind === "bigint") {
    if (object.register && !object.field) return fieldOf(cx, object, object.register, name, span);
    // A `let` with no first value is taken for a number until it is seen not to be one.
    if (object.kind === "number" && object.absence?.owner === cx.facts) testedForAbsence(cx, object);
    // A parameter forgets which register its argument was read from, until the function is inlined.
    if (
      cx.calls.length > 0 &&
      (object.kind === "number" ? object.expression : object.lo).kind === "variable"
    ) {
      throw cx.needsConstant(span, `the register that has the field ${name}`);
    }
  }
  if (object.kind === "none" && cx.pass.errors.length > 0) throw new FollowsFromAnother();
  const length = lengthOf(object);
  if (name === "length" && length !== undefined) return numberOf(length);
  throw cx.error(span, `${describe(object)} has no member ${name}`, cureForMember(object, name));
}

function cureForMember(object: Value, name: string): string {
  if (name === "subarray") return "write slice, which gives a copy";
  if (object.kind === "array" || object.kind === "stored")
    return "use length, an index, for…of, or a method that docs/data.md lists";
  if (object.kind === "string" || object.kind === "text")
    return "docs/numbers.md lists what can be done with a string";
  return "only chips, registers and objects have members";
}

export function lengthOf(value: Value): number | undefined {
  if (value.kind === "array") return value.elements.length;
  if (value.kind === "stored") {
    const { element, isList, length } = rootOf(value.shape);
    return element && !isList ? length : undefined;
  }
  return value.kind === "registers" ? value.register.definition.count : knownString(value)?.length;
}

function indexed(cx: Lowering, object: Value, index: Expression, span: Span, whole: Span): Value {
  if (object.kind === "registers") return registerAt(cx, object, index, whole);
  if (object.kind === "stored" && object.shape.element) return storedElement(cx, object, index, span);
  const position = constantOf(numberOf(index));
  if (object.kind === "pick") {
    if (position !== undefined)
      return mapOptions(cx, object, (one) => indexed(cx, one, index, span, whole), span);
    return indexedTwice(cx, object, index, span);
  }
  if (object.kind === "object" || object.kind === "stored") {
    if (position === undefined) return byNumericKey(cx, object, index, span, whole);
    return named(cx, object, String(position), span, whole);
  }
  const elements = object.kind === "array" ? object.elements : knownString(object)?.split("").map(stringOf);
  if (!elements) throw cx.error(span, `${describe(object)} cannot be indexed`, "index a constant array");
  const name = cx.quote({ start: whole.start, end: Math.max(whole.start, span.start - 1) }) || "the table";
  if (position === undefined && elements.length > 0) {
    // In C, an array reads better than a long choice among variables.
    const origin = cx.compilation.forC && elements.length > 3 && holdsRunTime(object) && originOf(object);
    if (origin) cx.revise(origin, "changes");
    const pickAt = (at: Expression): Value => ({
      kind: "pick",
      index: at,
      options: elements,
      checked: false,
      name,
      absence: cx.origin(span),
    });
    return cx.facts.has(span, "optional")
      ? ifInRange(cx, index, constant(elements.length), (at) => chosen(cx, pickAt(at), span), span)
      : pickAt(index);
  }
  const cause = `this index is past the end of ${name}, whose length is ${elements.length}`;
  return elements[position ?? 0] ?? missing(cx, span, cause, () => "indices count from 0");
}

function ifInRange(
  cx: Lowering,
  index: Expression,
  length: Expression,
  elementAt: (index: Expression) => Value,
  span: Span,
): Value {
  const held = cx.stable(index, span);
  return onlyIf(cx, binary("<", held, length, cx.site(span)), () => elementAt(held), span);
}

function storedElement(cx: Lowering, array: StoredValue, index: Expression, span: Span): Value {
  if (array.view) {
    const key = numberOf(cx.stable(index, span));
    if (array.view === "keys") return key;
    return arrayOf([key, cx.pin(read(cx, elementCell(cx, array, key.expression, span), span), span)]);
  }
  const refusal = pastTheEnd(cx, array, index, span);
  if (refusal) return { kind: "none", missing: () => refusal };
  if (cx.facts.has(span, "optional")) {
    const held = settled(cx, array, span);
    return ifInRange(
      cx,
      index,
      lengthOfStored(cx, held, span),
      (at) => read(cx, elementCell(cx, held, at, span), span),
      span,
    );
  }
  const element = read(cx, elementCell(cx, array, index, span), span);
  const isFixed = index.kind === "constant" && !rootOf(array.shape).isList;
  return !isFixed && (element.kind === "number" || element.kind === "stored" || element.kind === "pick")
    ? { ...element, absence: cx.origin(span) }
    : element;
}

/** As in `PERIODS[speed]`, where the keys are 400, 533 and 667. */
function byNumericKey(cx: Lowering, object: Value, key: Expression, span: Span, whole: Span): Value {
  const entries = [...(membersOf(cx, object, span) ?? [])].filter(
    ([name]) => String(Number(name) >>> 0) === name,
  );
  if (entries.length === 0 || entries.length > LIMITS.wordings)
    throw cx.needsConstant(span, "the key of an object");
  const held = cx.stable(key, span);
  const position = entries.reduceRight(
    (later, [name], at) =>
      conditional(binary("==", held, constant(Number(name)), cx.site(span)), constant(at), later),
    constant(entries.length),
  );
  return indexed(cx, arrayOf(entries.map(([, value]) => value)), cx.stable(position, span), span, whole);
}

/** The members of a record, if the value is one. */
export function membersOf(cx: Lowering, given: Value, span: Span): ReadonlyMap<string, Value> | undefined {
  const value = present(cx, given, span);
  if (value.kind === "object" && !value.instanceOf) return value.members;
  const names =
    value.kind === "stored" && !value.shape.element
      ? [...rootOf(value.shape).members.keys()]
      : sharedNames(value.kind === "pick" ? value.options : [value]);
  const isPublic = (name: string): boolean => !name.startsWith("#") || !classOf(value);
  const held = names && cx.pin(value, span);
  return (
    held &&
    new Map(
      names.filter(isPublic).map((name) => [name, cx.pin(member(cx, held, stringOf(name), span), span)]),
    )
  );
}

function sharedNames(options: readonly Value[]): string[] | undefined {
  const lists = options.map((option) => (option.kind === "object" ? [...option.members.keys()] : undefined));
  return lists.every((list) => `${list}` === `${lists[0]}`) ? lists[0] : undefined;
}

/** A table of tables becomes one table, row after row. */
function indexedTwice(cx: Lowering, rows: PickValue, index: Expression, span: Span): Value {
  const options = rows.options.flatMap((row) => (row.kind === "array" ? row.elements : []));
  if (options.length === 0 || rows.options.some(({ kind }) => kind !== "array"))
    throw cx.needsConstant(span, "an index into these rows");
  cx.spend(span, options.length >> 2);
  const site = cx.site(span);
  const widths = rows.options.map((row) => lengthOf(row) as number);
  const pickAt = (rowStart: Expression, column: Expression): Value => ({
    ...rows,
    index: binary("+", rowStart, column, site),
    options,
    checked: true,
    absence: undefined,
  });
  if (widths.every((width) => width === widths[0]))
    return pickAt(
      binary("*", checkedIndex(cx, rows, span), constant(widths[0]), site),
      fit(cx, index, widths[0] - 1, { countOf: "the table's indices" }, span),
    );
  const row = cx.pin(rows, span) as PickValue;
  const ofRow = (numbers: readonly number[]): Expression =>
    toNumber(cx, { ...row, options: numbers.map((one) => numberOf(one)) }, span);
  const column = cx.stable(index, span);
  cx.discard(
    numberOf(
      fit(
        cx,
        binary(">=", column, ofRow(widths), site),
        0,
        { cause: "this index is past the end of its row", cure: "compare it with the row's length first" },
        span,
      ),
    ),
    span,
  );
  let start = 0;
  const starts = widths.map((width) => {
    start += width;
    return start - width;
  });
  return pickAt(ofRow(starts), column);
}
