/**
 * The one form that prompt lines, scripts and journals all become. Both back ends take it.
 *
 * Every value is 32 bits, unsigned unless an operator says otherwise; booleans are 0 and 1. Operands and arguments are evaluated left
 * to right, and a node's fields in the order in which they are declared here. Shift counts are taken modulo 32.
 */

import type { HookName } from "../../hardware/board/hooks.js";
import type { ResetKind, Site, Space, Width } from "../../hardware/bus/access.js";
import type { UsageError } from "../../support/errors.js";
import type { DataType, Storage, Storages } from "./data.js";
import type { Misfit } from "./misfit.js";
import type { Variable } from "./variable.js";

export type { Variable };

export interface Table {
  name: string;
  values: number[];
  /** The same values, with their spellings. */
  written?: readonly Constant[];
}

export interface StageFunction {
  name: string;
  parameters: Variable[];
  body: Statement[];
  returnsValue: boolean;
  /** Where a function whose result has parts leaves it. The call copies it from there. */
  result?: Storage;
  /** The types of the parameters that are pointers or stand for strings. */
  parameterTypes?: ReadonlyMap<Variable, DataType>;
  site: Site;
}

/** For the debugger: the strings that a copy of a function was made for, by their parameters' names. */
export const textArguments: WeakMap<StageFunction, [name: string, text: string][]> = new WeakMap();

export type BinaryOperator =
  "+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "<<" | ">>" | "==" | "!=" | "<" | "<=" | ">" | ">=";

/** Where an access goes. The front end checks `address` with `fit` where it could be out of range. */
export interface Location {
  space: Space;
  width: Width;
  address: Expression;
  /** As in "nb.SDRAMC", where the access was written by register name. */
  label?: string;
}

/** An element. The program stops where the index is not below the length. `of` names the array, for that message. */
export interface IndexStep {
  index: Expression;
  of: string;
  site: Site;
}

/** What a pointer leads to. Only an `address` makes a pointer, and nothing is done to one but to pass and compare it. */
export interface Pointee {
  kind: "pointee";
  pointer: Expression;
  type: DataType;
  storages: Storages;
  /** The globals that it may lead into, though no statement near it names them. */
  readonly globals?: ReadonlySet<Storage>;
}

/** A storage or a part of one. Its pointer and then its indices are evaluated, each index checked before the next. */
export interface DataPlace {
  base: Storage | Pointee;
  /** Members by name, and elements. */
  path: readonly (string | IndexStep)[];
}

export interface Constant {
  kind: "constant";
  value: number;
  /** Set where it was written with a minus sign. */
  negative?: boolean;
  spelling?: Spelling;
}

/** How the script wrote a constant. Only a program that is lowered for the C export has these. */
export type Spelling =
  | { kind: "digits"; radix: 10 | 16 }
  | { kind: "boolean" }
  /** It stands for a string. Some numbers may have none. */
  | { kind: "choice"; names: readonly (string | undefined)[] }
  /** One operator on constants. */
  | { kind: "sum"; sum: Expression }
  | { kind: "name"; name: string; meaning: Constant; site?: Site }
  | { kind: "member"; name: string; of: { name: string; members: ReadonlyMap<string, Constant> } };

/** For the C export: the sequence only works out this function of the arguments, which are stable. */
export interface Idiom {
  name: "min" | "max" | "ceil" | "clz";
  args: Expression[];
  signed: boolean;
  site: Site;
}

export type Expression =
  | Constant
  | { kind: "variable"; variable: Variable }
  /** Gives the value assigned. */
  | { kind: "assign"; variable: Variable; value: Expression }
  | { kind: "unary"; operator: "~" | "-" | "!"; operand: Expression }
  /**
   * `/` and `%` stop the program on a zero divisor. `signed` is set only on those, on `>>` and on orderings, which
   * then work as in JavaScript, less the fraction; -2^31 / -1 wraps.
   */
  | {
      kind: "binary";
      operator: BinaryOperator;
      left: Expression;
      right: Expression;
      signed?: boolean;
      site: Site;
    }
  /** Short-circuits and gives the deciding operand, as JavaScript does. */
  | { kind: "logical"; operator: "&&" | "||"; left: Expression; right: Expression }
  | { kind: "conditional"; test: Expression; whenTrue: Expression; whenFalse: Expression }
  /**
   * Runs the statements, which never jump out, then gives `value`. Sequences with the same `routine` are the same code
   * but for their sites, and use no outer variable, so a back end may make one function of them.
   */
  | { kind: "sequence"; first: Statement[]; value: Expression; routine?: string; idiom?: Idiom }
  /** `into` takes a copy of the callee's `result`. */
  | { kind: "call"; callee: StageFunction; args: Expression[]; into?: Storage; site: Site }
  /** The place holds one number or pointer. */
  | { kind: "load"; place: DataPlace }
  /** Gives the value stored. */
  | { kind: "store"; place: DataPlace; value: Expression }
  | { kind: "address"; place: DataPlace }
  /** Stops the program where the index is past the table's end. */
  | { kind: "element"; table: Table; index: Expression; site: Site }
  /** Gives `value`, or stops the program where it exceeds `max`. */
  | { kind: "fit"; value: Expression; max: number; what: Misfit; site: Site }
  | ({ kind: "read"; site: Site } & Location)
  /** As the operation of that name. With `required`, a missing device stops the program. */
  | { kind: "pciFind"; id: Expression; required: boolean; site: Site }
  /** Whether the shell is reviving DRAM after a hang. In a ROM it is 0. */
  | { kind: "keepMemory" };

/** A number with no prefix, padded on the left to `width` characters. Only a decimal one is ever signed. */
export interface Digits {
  kind: "digits";
  value: Expression;
  radix: 10 | 16;
  signed: boolean;
  /** A signed number is padded with spaces only, which come before its minus sign. */
  width: number;
  pad: "0" | " ";
}

/** Text, digits, or a value shown as `0x` and hex digits with no leading zeros. At the prompt, an `address` shows what is there. */
export type MessagePart = string | Digits | Expression;

/** What `break` and `continue` name. Known by identity. */
export interface Label {
  name?: string;
}

export type CpuidRegister = "eax" | "ebx" | "ecx" | "edx";

/** `startsAt` is set on the first of those that one statement of a script became: its offset in the file. */
export type Statement = { site: Site; startsAt?: number } & (
  | { kind: "evaluate"; value: Expression }
  | ({ kind: "write" } & Location & { value: Expression })
  /** Evaluates all operands, then reads, then writes `old & keep | set`. */
  | ({ kind: "modify" } & Location & { keep: Expression; set: Expression })
  /** The two are of one type, and are the same place or do not overlap. */
  | { kind: "copy"; to: DataPlace; from: DataPlace }
  /** Sets every number in it to 0. */
  | { kind: "clear"; place: DataPlace }
  | { kind: "delay"; microseconds: Expression }
  /** `address` and `length` are multiples of 4. */
  | { kind: "fill"; address: Expression; length: Expression; value: Expression }
  | { kind: "readMsr"; index: Expression; lo: Variable; hi: Variable }
  | { kind: "writeMsr"; index: Expression; lo: Expression; hi: Expression }
  | { kind: "cpuid"; leaf: Expression; subleaf: Expression; into: Record<CpuidRegister, Variable> }
  | { kind: "wbinvd"; optional?: true }
  | { kind: "clflush"; address: Expression }
  /** Tries `condition` until it is not 0, pausing by `pollPause`; stops the program after `timeout` µs. */
  /** With `met`, a timeout does not stop it: that variable becomes 0 then, and otherwise 1. */
  | { kind: "poll"; timeout: Expression; condition: Expression; met?: Variable }
  /** Resets the board and runs the stage again. What follows it runs only where the board ignores the reset. */
  | { kind: "restart"; reset: ResetKind }
  /** Writes the code, which fits a byte, to port 0x80, and "POST 3a\r\n" to the console. */
  | { kind: "post"; code: Expression }
  /** Evaluates all parts, then writes them and "\r\n" to the console. */
  /** `shows` marks a prompt line's own value, and names its numbers where they have names. */
  /** With `isOpen` the line is not ended. No access comes before the `log` that ends it. */
  | { kind: "log"; parts: MessagePart[]; shows?: readonly string[]; isOpen?: boolean }
  /** Evaluates the code and the parts, posts, logs, and stops the program. */
  | { kind: "stop"; code: Expression; parts: MessagePart[] }
  | { kind: "if"; test: Expression; whenTrue: Statement[]; whenFalse: Statement[] }
  /** `continue` goes to `update`, and then to the test. */
  | {
      kind: "loop";
      label: Label;
      testFirst: boolean;
      test: Expression;
      body: Statement[];
      update: Statement[];
    }
  /** Cases fall through. The one with no `value` is the default. */
  | {
      kind: "switch";
      label: Label;
      value: Expression;
      cases: { value?: number; written?: Constant; body: Statement[] }[];
    }
  | { kind: "block"; label: Label; body: Statement[] }
  | { kind: "break"; label: Label }
  | { kind: "continue"; label: Label }
  | { kind: "return"; value?: Expression }
  /** A step inside a unit. It runs as part of that unit, and only names the code. */
  | { kind: "step"; name: string; body: Statement[] }
  /** Its accesses must follow each other with no gap. */
  | { kind: "timed"; body: Statement[] }
);

/** What is run and recorded as one: a top-level step, the statements between two steps, or a prompt line. */
export interface Unit {
  name: string;
  /** Whether the name came from `step`. */
  named: boolean;
  /** The unit as it was written. */
  source: string;
  body: Statement[];
  site: Site;
}

/** Functions, tables and variables are reached through the nodes that use them. No function recurses. */
export interface Program {
  units: Unit[];
  hooks: Partial<Record<HookName, StageFunction>>;
  /** The text of a line, for comments and messages. */
  sourceLine(site: Site): string;
}

/** What a ROM is built from. */
export interface Stage {
  program: Program;
  /**
   * The same program, hooks included, as one script with no imports, comments or paths. The ROM carries it so
   * that it can be verified alone. A journal and its export give the same text.
   */
  portableScript: string;
  /** What is allowed in it, and probably not what was meant. */
  warnings?: readonly UsageError[];
}
