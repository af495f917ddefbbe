import type { Site } from "../../../hardware/bus/access.js";
import {
  type Action,
  type Instruction,
  instruction,
  isValue,
  type Mark,
  type Operand,
  type Origin,
  type Value,
} from "./ir.js";
import type { Arithmetic, Condition } from "./operators.js";

/** Appends instructions to a routine's code. */
export class Builder {
  readonly code: Instruction[] = [];
  origin: Origin;

  constructor(origin: Origin) {
    this.origin = origin;
  }

  at(site: Site): void {
    if (site !== this.origin.site) this.origin = { site, step: this.origin.step };
  }

  add(action: Action, inputs: Operand[] = [], outputs: Value[] = []): void {
    this.code.push(instruction(action, outputs, inputs, this.origin));
  }

  /** Adds an instruction whose output is a new temporary. */
  compute(action: Action, inputs: Operand[]): Value {
    const output: Value = {};
    this.add(action, inputs, [output]);
    return output;
  }

  arithmetic(left: Operand, operator: Arithmetic, right: Operand): Value {
    return this.compute({ op: "arithmetic", operator }, [left, right]);
  }

  move(to: Value, from: Operand): void {
    this.add({ op: "move" }, [from], [to]);
  }

  /** Like `move`, for a temporary that is not needed again. */
  assign(variable: Value, from: Operand): void {
    const last = this.code.at(-1);
    // A call may come to have the same variable among its other outputs.
    if (last?.outputs[0] === from && last.op !== "call") last.outputs[0] = variable;
    else this.move(variable, from);
    // The temporary may come to stand for the variable, in messages too.
    if (isValue(from)) from.name ??= variable.name;
  }

  mark(mark: Mark): void {
    this.add({ op: "mark", mark });
  }

  jump(mark: Mark): void {
    this.add({ op: "jump", mark });
  }

  branch(left: Operand, condition: Condition, right: Operand, mark: Mark): void {
    this.add({ op: "branch", condition, mark }, [left, right]);
  }

  stopIf(left: Operand, condition: Condition, right: Operand, code: number): void {
    this.add({ op: "check", condition, code }, [left, right]);
  }
}
