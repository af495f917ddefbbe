/** Lists: how they grow and shrink, and how long they can get. */

import type { CellValue, StoredValue, Value } from "../../modules/item.js";
import type { Home, Region, Shape, Slot } from "../../modules/shape.js";
import { binary, bitsOf, constant } from "../../program/fold.js";
import type { Expression } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import { capacityOf } from "../core/layout.js";
import { type Lowering, NeedsConstant } from "../core/lowering.js";
import { fit } from "../core/numbers.js";
import { learnBound, learnShape, rootOf } from "../core/slots.js";
import type { Growth } from "../core/timeline.js";
import { numberOf } from "../core/values.js";
import { elementCell, inside, lengthOfStored, settled } from "./read.js";
import { store } from "./store.js";
import { largest, listsOfLengths } from "./trips.js";
import { put } from "./write.js";

/** The list may get `count` more elements each time that the run gets here. */
export function noteGrowth(cx: Lowering, list: StoredValue, count: number, span: Span): void {
  const { timeline, item } = cx.at;
  const shape = rootOf(list.shape);
  let total = count;
  for (
    let region: Region | undefined = cx.at.region;
    region && region !== list.home?.region;
    region = region.parent
  ) {
    if (region.kind === "caller") {
      timeline.outerGrowths.push({ list, count: total });
      return;
    }
    if (region.kind !== "loop" || list.differsIn.includes(region)) continue;
    // What a method makes from a list is no longer than that list.
    if (item.isBuiltin && region.over && rootOf(region.over) === shape) return;
    const limit = cx.pass.lengthLimits.get(shape);
    const isOverItself = limit !== undefined && region.over !== undefined && rootOf(region.over) === shape;
    if (Number.isFinite(region.trips) && !isOverItself) total *= region.trips as number;
    else if (limit === undefined) throw unbounded(cx, list, span);
    else {
      learnBound(shape, limit + count);
      return;
    }
  }
  timeline.growths.push({ list, count: total });
}

function unbounded(cx: Lowering, { label }: StoredValue, span: Span): NeedsConstant {
  const cause = `${label} grows in a loop that has no known count, so no room can be set aside for it`;
  const cure = `count the loop up to a constant, or test the length first, as in if (${label}.length < 8)`;
  return new NeedsConstant(cx.at.item.source.describe(span, cause), cure);
}

/** A comparison of a list's length with a constant bounds the pushes that nothing else does. */
export function noteLengthLimit(cx: Lowering, length: Expression, limit: Expression): void {
  const shape = listsOfLengths.get(length);
  if (!shape || limit.kind !== "constant" || limit.value === 0) return;
  const { lengthLimits } = cx.pass;
  lengthLimits.set(shape, Math.max(limit.value, lengthLimits.get(shape) ?? 0));
}

/** Copies of one declaration are different lists. Lists of other declarations may be one, moved from place to place. */
export function learnBounds(growths: readonly Growth[]): void {
  const byShape = new Map<Shape, Map<Home | undefined, number>>();
  for (const { list, count } of growths) {
    const counts = byShape.get(rootOf(list.shape)) ?? new Map<Home | undefined, number>();
    byShape.set(rootOf(list.shape), counts.set(list.home, (counts.get(list.home) ?? 0) + count));
  }
  for (const [shape, counts] of byShape) {
    const byNode = new Map<Span | undefined, number>();
    for (const [home, count] of counts) byNode.set(home?.node, Math.max(count, byNode.get(home?.node) ?? 0));
    learnBound(
      shape,
      [...byNode.values()].reduce((sum, count) => sum + count, shape.length),
    );
  }
}

function asList(cx: Lowering, array: StoredValue, span: Span): StoredValue {
  // `out` is the array that a built-in is making. Nothing else has seen it, so to fill it is no change.
  const isFilling =
    cx.at.item.isBuiltin && (array.home?.node as { name?: string } | undefined)?.name === "out";
  if (rootOf(array.shape).element?.bits && !isFilling)
    throw cx.error(span, "the length of a typed array cannot change", "use a plain array");
  learnShape(array.shape, "isList");
  if (!isFilling) for (const flag of ["isWritten", "wantsRoom"] as const) learnShape(array.shape, flag);
  return settled(cx, array, span);
}

function lengthen(cx: Lowering, list: StoredValue, length: Expression, span: Span): void {
  const longer = binary("+", length, constant(1), cx.site(span));
  store(
    cx,
    inside(list, "length"),
    fit(cx, longer, capacityOf(list.shape), { countOf: `the room that ${list.label} has` }, span),
    span,
  );
}

/** Its room must have been noted. */
export function append(cx: Lowering, list: StoredValue, value: Value, span: Span): void {
  const index = cx.stable(lengthOfStored(cx, list, span), span);
  lengthen(cx, list, index, span);
  put(cx, elementCell(cx, list, index, span), value, span);
}

/** Gives the new length. */
export function push(cx: Lowering, array: StoredValue, values: readonly Value[], span: Span): Expression {
  const list = asList(cx, array, span);
  learnShape(list.shape, "isPushedTo");
  noteGrowth(cx, list, values.length, span);
  for (const value of values.map((one) => cx.pin(one, span))) append(cx, list, value, span);
  return lengthOfStored(cx, list, span);
}

/** A list can only be made shorter in this way, since new elements would have no value. */
export function setLength(cx: Lowering, array: StoredValue, given: Expression, span: Span): void {
  const list = asList(cx, array, span);
  const length = cx.stable(given, span);
  const isLonger = binary(">", length, lengthOfStored(cx, list, span), cx.site(span));
  const problem = {
    cause: "assigning to length cannot make an array longer",
    cure: "add elements with push",
  };
  if (bitsOf(length) !== 0) cx.discard(numberOf(fit(cx, isLonger, 0, problem, span)), span);
  store(cx, inside(list, "length"), length, span);
  cx.at.timeline.writeOver(rootOf(list.shape).element as Slot);
}

/** The cell for `array[index] = …`. An array that starts empty grows by an assignment just past its end. */
export function cellToAssign(cx: Lowering, array: StoredValue, given: Expression, span: Span): CellValue {
  const shape = rootOf(array.shape);
  learnShape(shape, "isWritten");
  const mayGrow =
    shape.length === 0 && !shape.element?.bits && !shape.owner.isSealed && !cx.at.item.isBuiltin;
  const most = largest(cx, given);
  if (mayGrow && most < Infinity && !shape.isPushedTo) learnShape(shape, "growsByIndex");
  if (!shape.growsByIndex || cx.at.item.isBuiltin) {
    if (mayGrow && !shape.isPushedTo) throw unbounded(cx, array, span);
    return elementCell(cx, array, given, span);
  }
  const list = asList(cx, array, span);
  if (most < Infinity && !shape.isPushedTo) learnBound(shape, most + 1);
  const index = cx.stable(given, span);
  const site = cx.site(span);
  const test = binary("==", index, lengthOfStored(cx, list, span), site);
  cx.emit({
    kind: "if",
    test,
    whenTrue: cx.capture(() => lengthen(cx, list, index, span))[0],
    whenFalse: [],
    site,
  });
  return elementCell(cx, list, index, span);
}
