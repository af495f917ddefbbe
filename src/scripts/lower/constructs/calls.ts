/** Calls of the script's own functions: as real functions where possible, and inlined otherwise. */

import type { Node } from "oxc-parser";
import { UsageError } from "../../../support/errors.js";
import { count } from "../../../support/text.js";
import type { FunctionValue, StoredValue, Value } from "../../modules/item.js";
import { variableOf } from "../../program/fold.js";
import { LIMITS } from "../../program/limits.js";
import { type Expression, type StageFunction, textArguments } from "../../program/program.js";
import { addCitation, type Span } from "../../program/source.js";
import { someNode } from "../../program/walk.js";
import { mayBeBlank } from "../core/absence-flow.js";
import { type Lowering, NeedsConstant } from "../core/lowering.js";
import { annotated, annotationOf } from "../core/marks.js";
import { enclosed, toNumber } from "../core/numbers.js";
import { shapeOf } from "../core/shapes.js";
import { rootOf } from "../core/slots.js";
import { holdsClosure, holdsRunTime, holdsStored, NONE, numberOf, partsOf } from "../core/values.js";
import { noteGrowth } from "../data/growth.js";
import { holdsPointersToLocals, newHome } from "../data/homes.js";
import { contentsOf } from "../data/read.js";
import { notePointedAt } from "../data/share.js";
import { inlinedForms } from "../data/trips.js";
import { foldCall, isPure } from "./fold-call.js";
import { asArgument, isOneExpression, type Lowered, loweredFunctions, lowerFunction } from "./functions.js";
import { inline } from "./inline.js";
import { liftClosure } from "./lift-closure.js";
import { plainArguments, sharedArguments } from "./shared-calls.js";

const CALLERS_SHOWN = 3;
const ANY = variableOf({ name: "(any)", global: false });

export function callFunction(
  cx: Lowering,
  callee: FunctionValue,
  given: readonly Value[],
  span: Span,
): Value {
  if (callee.self)
    return callFunction(cx, { ...callee, self: undefined }, [selfOf(cx, callee, span), ...given], span);
  const lifted = cx.compilation.forC && !cx.at.item.isBuiltin && liftClosure(callee);
  // An argument may change what the function captures, so it is worked out first.
  if (lifted)
    return callFunction(cx, lifted[0], [...lifted[1], ...given.map((arg) => cx.pin(arg, span))], span);
  const { params } = callee.node;
  // A built-in offers its callback more than it may want.
  const wanted =
    cx.at.item.isBuiltin && params.at(-1)?.type !== "RestElement" ? given.slice(0, params.length) : given;
  checkCall(cx, callee, wanted, span);
  let args = wanted.map((arg, index) =>
    params[index]?.type === "RestElement" ? arg : annotated(arg, callee.item, annotationOf(params[index])),
  );
  if (storedAmong(args).some(({ shape }) => rootOf(shape).needsSnapshots))
    args = args.map((arg) => cx.pin(arg, span));
  // In C, the callback of a method reads best inside its loop.
  const wantsInlining =
    cx.at.inPoll ||
    (cx.compilation.forC !== undefined &&
      cx.at.item.isBuiltin === true &&
      callee.node.type === "ArrowFunctionExpression");
  const inlined =
    callee.item.isBuiltin ||
    callee.scope !== undefined ||
    args.some(holdsClosure) ||
    (wantsInlining && isOneExpression(callee));
  try {
    const code = inlined ? undefined : specialise(cx, callee, args, span);
    if (!code) return inline(cx, callee, args, span);
    const [used, passed] = sharedCopy(cx, callee, code, args, span) ?? [code, args];
    return callOf(cx, callee, loweredFunctions.get(used) as Lowered, passed, span);
  } catch (error) {
    if (error instanceof UsageError && !callee.scope) addCitation(error, cx.site(span), CALLERS_SHOWN);
    throw error;
  }
}

/** For the C export: a copy that serves other calls too, and the arguments to give it. */
function sharedCopy(
  cx: Lowering,
  callee: FunctionValue,
  own: StageFunction,
  args: readonly Value[],
  span: Span,
): [StageFunction, Value[]] | undefined {
  const { forC } = cx.compilation;
  // The caller may need the result as a constant.
  if (!forC || (isPure(own) && !args.some(holdsRunTime))) return undefined;
  const plain = plainArguments(cx, callee, args, span);
  const shared = sharedArguments(cx, forC, callee, plain, span) ?? plain;
  try {
    const code = specialise(cx, callee, shared, span);
    return code && [code, shared];
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}

function selfOf(cx: Lowering, { self }: FunctionValue, span: Span): Value {
  if (self?.value) return self.value;
  throw cx.error(span, "this function uses this, and is called with no object", "write object.name(…)");
}

function storedAmong(values: readonly Value[]): StoredValue[] {
  return values.flatMap((value) =>
    value.kind === "stored" ? value : holdsStored(value) ? storedAmong(partsOf(value)) : [],
  );
}

function callOf(
  cx: Lowering,
  callee: FunctionValue,
  lowered: Lowered,
  args: readonly Value[],
  span: Span,
): Value {
  const { code, timeline, resultSlot } = lowered;
  const site = cx.site(span);
  const stored = storedAmong(args);
  for (const value of stored) cx.at.timeline.use(value);
  for (const slot of timeline.writtenOver()) cx.at.timeline.writeOver(slot);
  for (const { list, count } of timeline.outerGrowths)
    noteGrowth(
      cx,
      list.argument === undefined ? list : { ...stored[list.argument], shape: list.shape },
      count,
      span,
    );
  const parts: Expression[] = [];
  for (const arg of args) asArgument(cx, arg, (expression) => parts[parts.push(expression) - 1]);
  for (const [index, parameter] of code.parameters.entries()) cx.pass.flow(parameter, parts[index]);
  // The function may keep a pointer to a global that it is given.
  for (const value of stored)
    if (value.home?.storage.global) rootOf(value.shape).pointedInto.add(value.home.storage);
  const call = { kind: "call", callee: code, args: parts, site } as const;
  if (resultSlot) {
    const home = newHome(cx, resultSlot, span);
    if (resultSlot.byReference || (resultSlot.shape && holdsPointersToLocals(resultSlot.shape))) {
      for (const value of stored) notePointedAt(value, false);
      home.targets.push(...stored);
    }
    cx.emit({ kind: "evaluate", value: { ...call, into: home.storage }, site });
    return contentsOf(cx, home, span);
  }
  const folded = foldCall(code, call.args);
  if (code.returnsValue) {
    if (isOneExpression(callee) && isPure(code))
      inlinedForms.set(call, () => enclosed(cx, () => toNumber(cx, inline(cx, callee, args, span), span)));
    const value = numberOf(folded ?? call, lowered.isSigned);
    return lowered.mayGiveNothing ? mayBeBlank(value, cx.origin(callee.node)) : value;
  }
  if (folded === undefined) cx.emit({ kind: "evaluate", value: call, site });
  const returns = code.body.at(-1)?.kind !== "stop" || someNode(code.body, ({ kind }) => kind === "return");
  return returns ? NONE : { kind: "never" };
}

function checkCall(cx: Lowering, callee: FunctionValue, given: readonly Value[], span: Span): void {
  const name = callee.name || "this function";
  const hidden = Number((callee.node.params[0] as { name?: string } | undefined)?.name === "this");
  const [params, args] = [callee.node.params.slice(hidden), given.slice(hidden)];
  const isOptional = (one: Node): boolean =>
    one.type === "AssignmentPattern" ||
    one.type === "RestElement" ||
    ("optional" in one && one.optional === true);
  const least = params.findLastIndex((parameter) => !isOptional(parameter)) + 1;
  // A callback may ignore its last arguments.
  const most = params.at(-1)?.type === "RestElement" || !callee.name ? Infinity : params.length;
  if (args.length < least || args.length > most) {
    const wanted = count(args.length < least ? least : most, "argument");
    const cure = `it is declared as ${name}(${params.map((one) => callee.item.source.text.slice(one.start, one.end)).join(", ")})`;
    throw cx.error(span, `${name} takes ${wanted}, not ${args.length}`, cure);
  }
  // A function that takes a callback may be called again from inside that callback.
  if (cx.calls.some(({ node }) => node === callee.node) && !args.some(({ kind }) => kind === "function")) {
    throw cx.error(span, `${name} calls itself, and there is no stack before DRAM works`, "use a loop");
  }
  if (cx.calls.length >= LIMITS.callDepth) {
    throw cx.error(
      span,
      `calls are nested more than ${LIMITS.callDepth} deep`,
      "flatten some of the functions",
    );
  }
}

/** The copy of the function for these compile-time arguments, or nothing where it must be inlined. */
function specialise(
  cx: Lowering,
  callee: FunctionValue,
  args: readonly Value[],
  span: Span,
): StageFunction | undefined {
  const { specialisations, node } = callee;
  const shapes = args.map((arg) => shapeOf(asArgument(cx, arg, () => ANY))).join();
  const key = `${cx.compilation.epoch} ${cx.facts.has(node, "optional")} ${shapes}`;
  if (!specialisations.has(key)) {
    if (specialisations.size >= LIMITS.specialisations) {
      const cause = `${callee.name} is called with more than ${LIMITS.specialisations} sets of strings and objects`;
      throw cx.error(span, cause, "each makes a copy of it; pass numbers instead");
    }
    try {
      const code = lowerFunction(cx, callee, args, shapes);
      specialisations.set(key, code);
      noteTextArguments(code, callee, args);
    } catch (error) {
      if (!(error instanceof NeedsConstant)) throw error;
      specialisations.set(key, undefined);
    }
    cx.pass.onUndo(() => specialisations.delete(key));
  }
  return specialisations.get(key);
}

function noteTextArguments(code: StageFunction, { node }: FunctionValue, args: readonly Value[]): void {
  const texts = node.params.flatMap((parameter, index): [string, string][] => {
    const [name, arg] = [parameter.type === "AssignmentPattern" ? parameter.left : parameter, args[index]];
    return name.type === "Identifier" && arg?.kind === "string" ? [[name.name, arg.text]] : [];
  });
  if (texts.length > 0) textArguments.set(code, texts);
}
