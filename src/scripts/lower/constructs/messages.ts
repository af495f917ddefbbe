import type { Node } from "oxc-parser";
import type { PickValue, Value } from "../../modules/item.js";
import { unwrap } from "../../modules/parse.js";
import { formatNumber } from "../../program/digits.js";
import { LIMITS } from "../../program/limits.js";
import type { MessagePart, Statement } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import type { Lowering } from "../core/lowering.js";
import { toNumber } from "../core/numbers.js";
import { holdsStored, isBigint, stringOf } from "../core/values.js";
import { forEachOption, formatFor, logText } from "./built-text.js";
import { isStringy, printable } from "./operators.js";

/** Emits the statement that `make` builds from the nodes' text, joined with spaces. */
export function emitMessage(
  cx: Lowering,
  nodes: readonly Node[],
  span: Span,
  make: (parts: MessagePart[]) => Statement,
): void {
  // A template's values go straight into the message, so that they need not be held.
  const pieces = nodes.flatMap((given, index): (Node | string)[] => {
    const node = unwrap(given);
    const gap = index > 0 ? " " : "";
    if (node.type !== "TemplateLiteral") return [gap, given];
    return [
      gap,
      ...node.quasis.flatMap(({ value }, at) => [value.cooked ?? "", ...node.expressions.slice(at, at + 1)]),
    ];
  });
  const written = pieces.filter((piece) => typeof piece !== "string");
  let values = cx.operands(written);
  if (values.some(isBigint) || values.some(holdsStored) || values.flatMap(flatten).some(isChoiceOfWords))
    values = values.map((value, index) => cx.pin(value, written[index]));
  values = values.map((value, index) => printable(cx, value, written[index]));
  const parts = pieces.flatMap((piece) =>
    typeof piece === "string" ? [stringOf(piece)] : flatten(values.shift() as Value),
  );
  const wordings = parts.reduce(
    (all, part) => all * (part.kind === "pick" && isStringy(part) ? part.options.length : 1),
    1,
  );
  if (wordings <= LIMITS.wordings && !parts.some(holdsStored)) emitWordings(cx, parts, span, make);
  else if (make([]).kind === "log") emitInPieces(cx, parts, span, make);
  else
    throw cx.needsConstant(
      span,
      `the message of a fail or an expect, if it has more than ${LIMITS.wordings} possible texts,`,
    );
}

/** Writes a line a piece at a time. */
export function emitInPieces(
  cx: Lowering,
  values: readonly Value[],
  span: Span,
  make: (parts: MessagePart[]) => Statement,
): void {
  const emitOpen = (parts: readonly Value[]): void =>
    emitInPieces(cx, parts, span, (last) => ({
      kind: "log",
      parts: last,
      isOpen: true,
      site: cx.site(span),
    }));
  let plain: Value[] = [];
  for (const value of values) {
    if (value.kind !== "stored" && !isChoiceOfWords(value)) {
      plain.push(value);
      continue;
    }
    emitOpen(plain);
    plain = [];
    if (value.kind === "stored") logText(cx, value, span);
    else forEachOption(cx, value as PickValue, span, (option) => emitOpen(flatten(option)));
  }
  const last = make(toParts(cx, plain, span));
  if (last.kind !== "log" || !last.isOpen || last.parts.length > 0) cx.emit(last);
}

function flatten(value: Value): readonly Value[] {
  return value.kind === "text" ? value.parts : [value];
}

function isChoiceOfWords(value: Value): boolean {
  return value.kind === "pick" && isStringy(value);
}

/** Strings do not exist at run time, so each wording gets a statement of its own. */
export function emitWordings(
  cx: Lowering,
  values: readonly Value[],
  span: Span,
  make: (parts: MessagePart[]) => Statement,
): void {
  const position = values.findIndex(isChoiceOfWords);
  const pick = values[position];
  if (pick?.kind !== "pick") {
    cx.emit(make(toParts(cx, values, span)));
    return;
  }
  forEachOption(cx, pick, span, (option) =>
    emitWordings(cx, values.toSpliced(position, 1, ...flatten(option)), span, make),
  );
}

function toParts(cx: Lowering, values: readonly Value[], span: Span): MessagePart[] {
  const parts: MessagePart[] = [];
  for (const value of values) {
    const part = value.kind === "string" ? value.text : numberPart(cx, value, span);
    // A number brings its own 0x.
    const last = parts.at(-1);
    const hasPrefix = value.kind !== "string" && !formatFor(value);
    if (hasPrefix && typeof last === "string" && /\b0x$/.test(last))
      parts.splice(-1, 1, ...[last.slice(0, -2)].filter(Boolean));
    if (typeof part === "string" && typeof parts.at(-1) === "string") parts.push(`${parts.pop()}${part}`);
    else if (part !== "") parts.push(part);
  }
  return parts;
}

function numberPart(cx: Lowering, value: Value, span: Span): MessagePart {
  const [expression, format] = [toNumber(cx, value, span), formatFor(value)];
  if (expression.kind === "constant") return formatNumber(expression.value, format);
  return format ? { kind: "digits", value: expression, ...format } : expression;
}
