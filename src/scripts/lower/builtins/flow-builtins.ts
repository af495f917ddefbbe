/** The built-ins that wait, report, stop and group, and single instructions. */

import { STOP_CODES } from "../../../hardware/board/post-codes.js";
import { TIME_STAMP_MSR } from "../../../hardware/bus/access.js";
import { RESET_KINDS } from "../../../hardware/bus/reset-ports.js";
import type { FunctionValue, Value } from "../../modules/item.js";
import { ALL_BITS } from "../../program/arithmetic.js";
import { constant, knownBits, unary, variableOf } from "../../program/fold.js";
import type { Expression, Statement, Variable } from "../../program/program.js";
import { callFunction } from "../constructs/calls.js";
import { inline } from "../constructs/inline.js";
import { emitMessage } from "../constructs/messages.js";
import { bigintOf } from "../core/bigints.js";
import { enclosed, fit, numberAt, toNumber, truth } from "../core/numbers.js";
import { describe, numberOf } from "../core/values.js";
import type { Builtin, BuiltinCall } from "./builtin-call.js";

function callback(call: BuiltinCall, index: number, example: string): FunctionValue {
  const value = call.value(index);
  if (value.kind === "function" && value.node.params.every(({ type }) => type === "AssignmentPattern"))
    return value;
  const cause = `a function with no parameters is needed here${value.kind === "function" ? "" : `, not ${describe(value)}`}`;
  throw call.cx.error(call.nodes[index], cause, `write ${example}`);
}

/** A function written in place is part of the statement. One given by name is called. */
function run({ cx, nodes }: BuiltinCall, index: number, body: FunctionValue): Value {
  return (body.name ? callFunction : inline)(cx, body, [], nodes[index]);
}

function block(call: BuiltinCall, index: number, example: string): Statement[] {
  const body = callback(call, index, example);
  return call.cx.capture(() => call.cx.discard(run(call, index, body), call.nodes[index]))[0];
}

function poll(call: BuiltinCall, met?: Variable): undefined {
  const { cx, nodes, site } = call;
  const test = callback(call, 0, `${met ? "tryPoll" : "poll"}(() => condition, microseconds)`);
  const timeout = cx.stable(call.number(1), nodes[1]);
  const lowerCondition = (): Expression =>
    enclosed(cx, () =>
      toNumber(
        cx,
        cx.looping({}, () => run(call, 0, test)),
        nodes[0],
      ),
    );
  const condition = findingFirst(call, () => cx.within({ inPoll: true }, lowerCondition));
  cx.emit({ kind: "poll", timeout, condition, met, site });
}

const POLL_RESULT: Value = {
  kind: "none",
  asCondition: [
    "poll gives no result: it stops the program at its timeout",
    "write tryPoll, which gives false at the timeout",
  ],
};

function tryPoll(call: BuiltinCall): Value {
  const met: Variable = { name: "(met)", global: false };
  poll(call, met);
  knownBits.set(met, 1);
  return numberOf(variableOf(met));
}

function restart(call: BuiltinCall): Value {
  const { cx, nodes, site } = call;
  const kind = call.text(0, "the kind of reset");
  const reset = RESET_KINDS.find((known) => known === kind);
  if (!reset) {
    const cure = 'write "warm" for the CPU alone, "hard" for the chipset too, or "cold" to cycle the power';
    throw cx.error(nodes[0], `there is no reset of the kind ${JSON.stringify(kind)}`, cure);
  }
  const parts = ["the board did not reset: its chipset ignores port 0xcf9"];
  cx.emit({ kind: "restart", reset, site });
  cx.emit({ kind: "stop", code: constant(STOP_CODES.noRestart), parts, site });
  return { kind: "never" };
}

function rdtsc({ cx, site }: BuiltinCall): Value {
  const [lo, hi] = ["(lo)", "(hi)"].map((name): Variable => ({ name, global: false }));
  for (const half of [lo, hi]) knownBits.set(half, ALL_BITS);
  cx.emit({ kind: "readMsr", index: constant(TIME_STAMP_MSR), lo, hi, site });
  return bigintOf(variableOf(lo), variableOf(hi));
}

function timed(call: BuiltinCall): Statement {
  return {
    kind: "timed",
    body: findingFirst(call, () => block(call, 0, "timed(() => { … })")),
    site: call.site,
  };
}

/** Emits the searches for the chips that the work names and that are placed by ID. */
function findingFirst<Result>({ cx, span }: BuiltinCall, work: () => Result): Result {
  const devices = new Map<string, Expression>();
  const searches: Statement[] = [];
  const findFirst = (chip: string, search: Expression): Expression => {
    const [statements, device] = cx.capture(() => devices.get(chip) ?? cx.hold(search, `(${chip})`, span));
    searches.push(...statements);
    devices.set(chip, device);
    return device;
  };
  const result = cx.within({ findFirst: cx.at.findFirst ?? findFirst }, work);
  cx.emitAll(searches);
  return result;
}

function expect({ cx, nodes, span, site }: BuiltinCall): undefined {
  const value = cx.value(nodes[0]);
  const test = value.kind === "none" ? toNumber(cx, value, nodes[0]) : truth(cx, value, nodes[0]);
  const code = constant(STOP_CODES.expect);
  const [whenTrue] = cx.capture(() =>
    emitMessage(cx, nodes.slice(1), span, (parts) => {
      return { kind: "stop", code, parts: parts.length > 0 ? parts : ["an expectation was not met"], site };
    }),
  );
  if (test.kind !== "constant")
    cx.emit({ kind: "if", test: unary("!", test), whenTrue, whenFalse: [], site });
  else if (test.value === 0) cx.emitAll(whenTrue);
}

function fail({ cx, nodes, span, site }: BuiltinCall): Value {
  const code = cx.stable(fit(cx, numberAt(cx, nodes[0]), 0xff, "a POST code", nodes[0]), nodes[0]);
  emitMessage(cx, nodes.slice(1), span, (parts) => ({ kind: "stop", code, parts, site }));
  return { kind: "never" };
}

function step(call: BuiltinCall): undefined {
  const name = call.text(0, "a step's name");
  if (name.trim() === "")
    throw call.cx.error(call.nodes[0], "a step needs a name", 'write step("name", () => { … })');
  call.cx.emit({ kind: "step", name, body: block(call, 1, 'step("name", () => { … })'), site: call.site });
}

/** A negative time is not refused, since released scripts may hold one. */
function delay(call: BuiltinCall): Statement {
  const { cx, nodes, site } = call;
  const microseconds = call.number(0);
  const isHuge = microseconds.kind === "constant" && microseconds.value >= 2 ** 31;
  if (isHuge && (microseconds.negative || cx.quote(nodes[0]).includes("-"))) {
    const minutes = Math.floor(microseconds.value / 60e6);
    const cause = `this delay is negative, and is taken as an unsigned number: it waits ${minutes} minutes`;
    cx.warn(nodes[0], cause, "give 0 or more microseconds");
  }
  return { kind: "delay", microseconds, site };
}

function emitting(make: (call: BuiltinCall) => Statement): Builtin["lower"] {
  return (call) => void call.cx.emit(make(call));
}

export const FLOW_BUILTINS: Record<string, Builtin> = {
  delay: { parameters: "microseconds", lower: emitting(delay) },
  rdtsc: { parameters: "", lower: rdtsc },
  wbinvd: { parameters: "", lower: emitting(({ site }) => ({ kind: "wbinvd", site })) },
  tryWbinvd: { parameters: "", lower: emitting(({ site }) => ({ kind: "wbinvd", optional: true, site })) },
  clflush: {
    parameters: "address",
    lower: emitting((call) => ({ kind: "clflush", address: call.number(0), site: call.site })),
  },
  poll: { parameters: "condition, timeout", lower: (call) => poll(call) ?? POLL_RESULT },
  tryPoll: { parameters: "condition, timeout", lower: tryPoll },
  restart: { parameters: "kind", lower: restart },
  expect: { parameters: "condition, message?", lower: expect },
  post: {
    parameters: "code",
    lower: emitting((call) => ({ kind: "post", code: call.fitted(0, 0xff, "a POST code"), site: call.site })),
  },
  log: {
    parameters: "…",
    lower: ({ cx, nodes, span, site }) =>
      void emitMessage(cx, nodes, span, (parts) => ({ kind: "log", parts, site })),
  },
  fail: { parameters: "code, message", lower: fail },
  step: { parameters: "name, body", lower: step },
  timed: { parameters: "body", lower: emitting(timed) },
  keepMemory: { parameters: "", lower: () => numberOf({ kind: "keepMemory" }) },
};
