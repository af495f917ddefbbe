/** Makes arrays from other values. */

import type { Node } from "oxc-parser";
import type { ArrayValue, StoredValue, Value } from "../../modules/item.js";
import type { NumberType } from "../../program/data.js";
import { LIMITS } from "../../program/limits.js";
import type { Expression } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import { capacityOf } from "../core/layout.js";
import { type Lowering, NeedsConstant } from "../core/lowering.js";
import { fit, present } from "../core/numbers.js";
import { learnBound, learnShape, rootOf, shapeForLiteral } from "../core/slots.js";
import { now } from "../core/timeline.js";
import { arrayOf } from "../core/values.js";
import { newHome } from "../data/homes.js";
import { contentsOf, elementCell, inside } from "../data/read.js";
import { store } from "../data/store.js";
import { largest, repeat } from "../data/trips.js";
import { put } from "../data/write.js";
import { iterated } from "./classes.js";
import { elementsOf } from "./patterns.js";

export function isArray(value: Value): boolean {
  if (value.kind === "pick") return value.options.every(isArray);
  return (
    value.kind === "array" ||
    value.kind === "registers" ||
    (value.kind === "stored" && value.shape.element !== undefined && !value.shape.isText)
  );
}

/** Whether its length is known only at run time. */
export function isList(value: Value): value is StoredValue {
  return value.kind === "stored" && rootOf(value.shape).isList === true && !value.shape.isText;
}

/** An array of values that may have `...` among them. */
export function listOf(cx: Lowering, nodes: readonly (Node | null)[], whole: Span): Value {
  const pieces: Value[] = [];
  let values: Value[] = [];
  for (const node of nodes) {
    if (!node) throw cx.error(whole, "this array has a hole", "remove the extra comma, or put a value there");
    const spread =
      node.type === "SpreadElement"
        ? iterated(cx, present(cx, cx.value(node.argument), node), node)
        : undefined;
    if (spread && isList(spread)) {
      pieces.push(arrayOf(values), cx.pin(spread, node));
      values = [];
      continue;
    }
    const parts = spread ? elementsOf(cx, spread, node) : [cx.value(node)];
    cx.spend(node, parts.length >> 2);
    for (const part of parts) values.push(cx.pin(part, node));
    if (values.length > LIMITS.length)
      throw cx.error(whole, `this array is longer than the limit of ${LIMITS.length} entries`, "split it");
  }
  return pieces.length === 0 ? arrayOf(values) : concatenated(cx, [...pieces, arrayOf(values)], whole);
}

export function concatenated(cx: Lowering, arrays: readonly Value[], span: Span): Value {
  if (!arrays.some(isList))
    return arrayOf(arrays.flatMap((array) => elementsOf(cx, array, span).map((one) => cx.pin(one, span))));
  const names = arrays.map((_, index) => `a${index}`);
  const loops = names.map((name) => `for (const x of ${name}) out.push(x);`);
  return cx.expand(`(${names}) => { const out = []; ${loops.join(" ")} return out; }`, arrays, span);
}

export const HOLE: Value = { kind: "none", isHole: true };

/** An array that is filled by a loop at run time. `typed` is given for a typed array. */
export function generated(
  cx: Lowering,
  count: Expression,
  elementAt: (index: Expression) => Value,
  span: Span,
  typed?: NumberType,
): Value {
  const home = newHome(cx, cx.facts.slotAt(cx.at.path, span), span);
  const isFixed = count.kind === "constant";
  const start: ArrayValue = { ...arrayOf(new Array(isFixed ? count.value : 0).fill(HOLE)), typed };
  const shape = shapeForLiteral(home.slot, start);
  if (!isFixed) learnShape(shape, "isList");
  const array = contentsOf(cx, home, span) as StoredValue;
  const length = cx.stable(count, span);
  if (!isFixed) {
    const most = largest(cx, length);
    if (most === Infinity)
      throw new NeedsConstant(
        cx.at.item.source.describe(
          span,
          "the length of this array has no known limit, so no room can be set aside for it",
        ),
        "give it one, as in Math.min(length, 8)",
      );
    learnBound(shape, most);
  }
  if (shape.isList)
    store(
      cx,
      inside(array, "length"),
      fit(cx, length, capacityOf(shape), { countOf: "the room that the array has" }, span),
      span,
    );
  repeat(cx, length, "(index)", span, (index) => {
    const leaving = now();
    put(cx, elementCell(cx, array, index, span), cx.pin(elementAt(index), span), span, { leaving });
  });
  return array;
}
