/** The back end's own form: routines of three-address instructions over as many values as they like. */

import type { Site, Space, Width } from "../../../hardware/bus/access.js";
import type { Format } from "../../program/digits.js";
import type { Table } from "../../program/program.js";
import type { Block, Spot } from "./blocks.js";
import type { Arithmetic, Condition } from "./operators.js";

/** Known by identity. One with no name is a temporary. */
export interface Value {
  name?: string;
  global?: boolean;
}

/** A number is a constant. */
export type Operand = Value | number;

/** A place to jump to, known by identity. */
export type Mark = Record<never, never>;

export interface Step {
  name: string;
  named: boolean;
}

export interface Origin {
  site: Site;
  /** Absent in a function, whose code may serve many steps. */
  step?: Step;
}

/** Where code that comes from no line of a script is said to be. */
export const NOWHERE: Site = { file: "", line: 0, column: 0 };
export const STAGE_END: Site = { ...NOWHERE };

export interface Test {
  condition: Condition;
  /** Set where only the low bits need be compared, since the others are known to be 0. */
  width?: Width;
}

export interface Bus {
  space: Space;
  width: Width;
  /** Added to a memory address. */
  offset?: number;
}

export const PLAIN_HEX: Format = { radix: 16, signed: false, width: 0, pad: " " };

/** Console text. A format stands for the instruction's operand. */
export type Message = (string | Format)[];

export type Action =
  | { op: "move" }
  | { op: "arithmetic"; operator: Arithmetic }
  | ({ op: "compare" } & Test)
  | { op: "element"; table: Table }
  /** Their inputs are a pointer and an index, and then the value to store. */
  | { op: "load"; spot: Spot; width: Width; signed?: boolean }
  /** Until a store is known to stay one, all of its value counts, since it may become a move. */
  | { op: "store"; spot: Spot; width: Width; stays?: boolean }
  | { op: "address"; spot: Spot }
  /** Nothing that the block held before this point is needed. */
  | { op: "begin"; block: Block }
  | { op: "mark"; mark: Mark }
  | { op: "jump"; mark: Mark }
  | ({ op: "branch"; mark: Mark } & Test)
  /** Stops the program with this POST code where the condition holds. */
  | ({ op: "check"; code: number } & Test)
  /** Stops the program as a check does. */
  | { op: "trap"; code: number }
  /** Their inputs are the address, then the value, or the bits to keep and to set. */
  | ({ op: "read" } & Bus)
  | ({ op: "write" } & Bus)
  | ({ op: "modify" } & Bus)
  /** Constant accesses, made from a table. */
  | { op: "replay"; accesses: Instruction[] }
  /** `fill` takes its length in dwords. */
  | { op: "delay" | "fill" | "readMsr" | "writeMsr" | "cpuid" | "rdtsc" | "wbinvd" | "clflush" | "post" }
  | { op: "print"; message: Message }
  | { op: "stop"; code: number; message: Message }
  | { op: "call"; callee: Routine }
  /** Its last input is the return address. A routine has at most one, at its end. */
  | { op: "return" }
  | { op: "exit"; symbol: string };

type ActionField = Action extends infer Each ? (Each extends unknown ? keyof Each : never) : never;

export type Instruction = Action & { outputs: Value[]; inputs: Operand[]; origin: Origin };
export type InstructionOf<Op extends Action["op"]> = Instruction & { op: Op };

export interface Routine {
  name: string;
  kind: "stage" | "hook" | "function";
  /** The globals that a function uses are passed as parameters, and come back as results. */
  parameters: Value[];
  returnAddress: Value;
  code: Instruction[];
  site: Site;
}

export function instruction(
  action: Action,
  outputs: Value[],
  inputs: Operand[],
  origin: Origin,
): Instruction {
  // With one shape for all, the passes run about twice as fast.
  const all = action as Partial<Record<ActionField, unknown>>;
  return {
    op: action.op,
    outputs,
    inputs,
    origin,
    mark: all.mark,
    operator: all.operator,
    condition: all.condition,
    space: all.space,
    width: all.width,
    offset: all.offset,
    table: all.table,
    code: all.code,
    message: all.message,
    callee: all.callee,
    accesses: all.accesses,
    symbol: all.symbol,
    spot: all.spot,
    signed: all.signed,
    stays: all.stays,
    block: all.block,
  } as Instruction;
}

export function isValue(operand: Operand | undefined): operand is Value {
  return typeof operand === "object";
}

export function isConstant(operand: Operand | undefined): operand is number {
  return typeof operand === "number";
}

export function isTest(at: Instruction): at is InstructionOf<"compare" | "branch" | "check"> {
  return at.op === "compare" || at.op === "branch" || at.op === "check";
}

export function isJump(at: Instruction): at is InstructionOf<"jump" | "branch"> {
  return at.op === "jump" || at.op === "branch";
}

export function isAccess(at: Instruction): at is InstructionOf<"read" | "write" | "modify"> {
  return at.op === "read" || at.op === "write" || at.op === "modify";
}

export function hasSpot(at: Instruction): at is InstructionOf<"load" | "store" | "address"> {
  return at.op === "load" || at.op === "store" || at.op === "address";
}

const PURE = new Set<Action["op"]>(["move", "arithmetic", "compare", "element", "load", "address"]);

/** Whether it does nothing but give its output. */
export function isPure({ op }: Instruction): boolean {
  return PURE.has(op);
}

export function returnOf(routine: Routine): Instruction | undefined {
  const last = routine.code.at(-1);
  return last?.op === "return" ? last : undefined;
}

const ENDINGS = new Set<Action["op"]>(["jump", "return", "exit", "stop", "trap"]);

export function fallsThrough(at: Instruction): boolean {
  if (at.op === "call") return returnOf(at.callee) !== undefined;
  return !ENDINGS.has(at.op);
}

export function callsIn(routine: Routine): InstructionOf<"call">[] {
  return routine.code.filter((at) => at.op === "call");
}

/** The roots and all that they call, each after its callees. */
export function calleesFirst(roots: readonly Routine[]): Routine[] {
  const seen = new Set<Routine>();
  const order: Routine[] = [];
  const visit = (routine: Routine): void => {
    if (seen.has(routine)) return;
    seen.add(routine);
    for (const { callee } of callsIn(routine)) visit(callee);
    order.push(routine);
  };
  roots.forEach(visit);
  return order;
}

export function markPositions(code: readonly Instruction[]): Map<Mark, number> {
  const positions = new Map<Mark, number>();
  code.forEach((at, index) => {
    if (at.op === "mark") positions.set(at.mark, index);
  });
  return positions;
}

/** For each mark that begins a loop, the position of the last jump back to it. */
export function loopEnds(code: readonly Instruction[]): Map<Mark, number> {
  const passed = new Set<Mark>();
  const ends = new Map<Mark, number>();
  code.forEach((at, index) => {
    if (at.op === "mark") passed.add(at.mark);
    else if (isJump(at) && passed.has(at.mark)) ends.set(at.mark, index);
  });
  return ends;
}
