import { STOP_CODES } from "../../hardware/board/post-codes.js";
import { NO_DEVICE } from "../../hardware/bus/access.js";
import { formatPciId } from "../../hardware/bus/pci-address.js";
import { applyBinary, applySigned, applyUnary } from "../program/arithmetic.js";
import { explainMisfit } from "../program/misfit.js";
import type { Expression, Location, StageFunction } from "../program/program.js";
import { copyCells, findPlace } from "./places.js";
import { known, type LabelledOperation, type Lazy } from "./queue.js";
import type { Running, RunState } from "./run-state.js";
import { StopError } from "./stop.js";

/** Evaluates as far as a number, sending the queue if it must. */
export function* need(machine: RunState, expression: Expression): Running<number> {
  if (expression.kind === "constant") return expression.value;
  const lazy = yield* evaluate(machine, expression);
  return known(lazy) ?? (yield* machine.force(lazy));
}

export function labelled(operation: LabelledOperation, { label }: Location): LabelledOperation {
  if (label !== undefined) operation.label = label;
  return operation;
}

/** Whatever may stop the program is decided before anything later is queued. */
export function* evaluate(machine: RunState, node: Expression): Running<Lazy> {
  switch (node.kind) {
    case "constant":
      return node.value;
    case "variable":
      return machine.get(node.variable);
    case "assign": {
      const value = yield* evaluate(machine, node.value);
      machine.set(node.variable, value);
      return value;
    }
    case "unary": {
      const operand = yield* evaluate(machine, node.operand);
      const value = known(operand);
      if (value !== undefined) return applyUnary(node.operator, value);
      return machine.queue.derive(() => applyUnary(node.operator, known(operand) as number));
    }
    case "binary": {
      const { operator } = node;
      const apply = node.signed ? applySigned : applyBinary;
      const left =
        node.left.kind === "variable" ? machine.get(node.left.variable) : yield* evaluate(machine, node.left);
      const right = node.right.kind === "constant" ? node.right.value : yield* evaluate(machine, node.right);
      if ((operator === "/" || operator === "%") && (yield* machine.force(right)) === 0) {
        throw new StopError(STOP_CODES.divideByZero, "division by zero", node.site);
      }
      const a = known(left);
      const b = known(right);
      if (a !== undefined && b !== undefined) return apply(operator, a, b);
      return machine.queue.derive(() => apply(operator, known(left) as number, known(right) as number));
    }
    case "logical": {
      const left = yield* need(machine, node.left);
      return (left !== 0) === (node.operator === "&&") ? yield* evaluate(machine, node.right) : left;
    }
    case "conditional":
      return yield* evaluate(machine, (yield* need(machine, node.test)) ? node.whenTrue : node.whenFalse);
    case "sequence":
      yield* machine.execute(node.first);
      return yield* evaluate(machine, node.value);
    case "call": {
      const args: Lazy[] = [];
      for (const arg of node.args) args.push(yield* evaluate(machine, arg));
      const value = yield* call(machine, node.callee, args);
      const [to, from] = [node.into, node.callee.result].map(
        (storage) => storage && { storage, offset: 0, type: storage.type },
      );
      if (to && from) copyCells(machine, to, from);
      return value;
    }
    case "load": {
      const { storage, offset } = yield* findPlace(machine, node.place, need);
      return machine.load(storage, offset);
    }
    case "store": {
      const { storage, offset } = yield* findPlace(machine, node.place, need);
      const value = yield* evaluate(machine, node.value);
      machine.store(storage, offset, value);
      return value;
    }
    case "address": {
      const { storage, offset } = yield* findPlace(machine, node.place, need);
      return storage.address + offset;
    }
    case "element": {
      const { name, values } = node.table;
      const index = yield* need(machine, node.index);
      if (index < values.length) return values[index];
      const cause = `index ${index} is past the end of ${name}, whose length is ${values.length}`;
      throw new StopError(STOP_CODES.range, cause, node.site);
    }
    case "fit": {
      const value = yield* need(machine, node.value);
      if (value <= node.max) return value;
      const { cause, cure } = explainMisfit(node.what, value, node.max, "running");
      throw new StopError(STOP_CODES.range, cause, node.site, cure);
    }
    case "read": {
      const { space, width, site } = node;
      const address = yield* need(machine, node.address);
      yield* machine.send(labelled({ kind: "read", space, width, address, site }, node));
      return machine.queue.result(0);
    }
    case "pciFind": {
      const id = yield* need(machine, node.id);
      yield* machine.send({ kind: "pciFind", id, site: node.site });
      const found = machine.queue.result(0);
      if (!node.required || (yield* machine.force(found)) !== NO_DEVICE) return found;
      const cause = `there is no PCI device ${formatPciId(id)} on bus 0`;
      throw new StopError(STOP_CODES.noDevice, cause, node.site, "lspci lists the devices that answer");
    }
    case "keepMemory":
      return Number(machine.options.keepMemory ?? false);
  }
}

export function* call(machine: RunState, callee: StageFunction, args: readonly Lazy[]): Running<Lazy> {
  const caller = machine.top;
  machine.top = { name: callee.name, site: callee.site, locals: new Map(), callee };
  machine.stack.push(machine.top);
  for (const [index, parameter] of callee.parameters.entries()) machine.set(parameter, args[index] ?? 0);
  const jump = yield* machine.execute(callee.body);
  machine.stack.pop();
  machine.top = caller;
  return jump?.kind === "return" ? jump.value : 0;
}
