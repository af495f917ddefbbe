import type { Node, ThrowStatement } from "oxc-parser";
import type { Source } from "../program/source.js";

type Reason = readonly [cause: string, cure: string];

export const LOCAL_CLASS: Reason = [
  "a class must be declared at the top level",
  "write class Name { … } there",
];
const NO_INHERITANCE: Reason = [
  "a class cannot extend another",
  "keep an object of the other class in a field",
];
const NO_STATIC_STATE: Reason = ["a class has no static fields or blocks", "use a top-level const or let"];
const NO_SETTERS: Reason = ["there are no setters, and only a class has getters", "use a method"];
const NO_AWAIT: Reason = [
  "there is no async or await",
  "leave it out: every access finishes before the next",
];
const NO_GENERATORS: Reason = ["there are no generators", "use a loop, or a constant table"];
const NO_NAMESPACES: Reason = [
  "there are no namespaces",
  'use a file, and import * as name from "./file.js"',
];
const ONLY_IMPORT: Reason = [
  "this form of import is not supported",
  'write import { name } from "./file.js" at the top of the file',
];
const ONLY_NAMED_EXPORTS: Reason = [
  "only named exports are supported",
  "write export function or export const",
];

/** In a comment such a character does no harm. Here it would reach the journal and the ROM. */
const NOT_UNICODE: Reason = ["this string holds a byte that is not UTF-8", "save the file as UTF-8"];

const REFUSED: Partial<Record<Node["type"], Reason>> = {
  ClassExpression: LOCAL_CLASS,
  StaticBlock: NO_STATIC_STATE,
  AccessorProperty: NO_SETTERS,
  Decorator: ["there are no decorators", "leave it out"],
  AwaitExpression: NO_AWAIT,
  YieldExpression: NO_GENERATORS,

  TryStatement: [
    "there is no try: a throw, a fail or a failed poll ends the program, with no further access",
    "in place of catch, test with if or tryPoll; in place of finally, put its statements after the block",
  ],
  WithStatement: ["there is no with", "write the names in full"],
  DebuggerStatement: ["there is no debugger statement", "set a breakpoint with the break command"],
  TaggedTemplateExpression: ["there are no tagged templates", "call the function with parentheses"],
  TSModuleDeclaration: NO_NAMESPACES,
  ImportExpression: ONLY_IMPORT,
  MetaProperty: ONLY_IMPORT,
  TSImportEqualsDeclaration: ONLY_IMPORT,
  ExportDefaultDeclaration: ONLY_NAMED_EXPORTS,
  TSExportAssignment: ONLY_NAMED_EXPORTS,
  TSNamespaceExportDeclaration: ONLY_NAMED_EXPORTS,
  ImportDeclaration: ONLY_IMPORT,
  ExportNamedDeclaration: ["exports belong at the top level", "move it out of the block"],
  ExportAllDeclaration: ["exports belong at the top level", "move it out of the block"],
};

const REFUSED_OPERATORS: Record<string, string> = {
  typeof: "compare with undefined, or give the record a member that names its kind",
  delete: "assign undefined, or build a new object",

  instanceof: "give the record a member that names its kind",
};

/** Why the stage language lacks the node, if it does. Its children are not looked at. */
export function refusalOf(source: Source, node: Node): Reason | undefined {
  return REFUSED[node.type] ?? refusalOfForm(node, source);
}

function refusalOfForm(node: Node, { text }: Source): Reason | undefined {
  switch (node.type) {
    case "ClassDeclaration":
      return node.superClass || node.abstract ? NO_INHERITANCE : undefined;
    case "MethodDefinition":
    case "PropertyDefinition":
      if (node.computed) return ["the name of a class's member cannot be computed", "write the name itself"];
      if (!("kind" in node)) return node.static ? NO_STATIC_STATE : undefined;
      return node.kind === "set" ? NO_SETTERS : undefined;
    case "ThrowStatement":
      if (messageThrown(node)) return undefined;
      return [
        "only a new Error with a message can be thrown",
        'write fail(code, "message") to stop the program',
      ];
    case "Literal":
    case "TemplateElement":
      if (text.slice(node.start, node.end).includes("\ufffd")) return NOT_UNICODE;
      return node.type === "Literal" ? refusalOfLiteral(node.value) : undefined;
    case "Identifier":
      if (text.startsWith(node.name, node.start)) return undefined;
      return ["a name cannot hold escapes", `write ${node.name}`];
    case "VariableDeclaration":
      if (node.kind === "const" || node.kind === "let") return undefined;
      return [`there is no ${node.kind}`, "write let, or const"];
    case "FunctionDeclaration":
    case "FunctionExpression":
    case "ArrowFunctionExpression":
      return node.async ? NO_AWAIT : node.generator ? NO_GENERATORS : undefined;
    case "ForOfStatement":
      return node.await ? NO_AWAIT : undefined;
    case "Property":
      return node.kind === "init" ? undefined : NO_SETTERS;
    case "UnaryExpression":
    case "BinaryExpression":
      if (!Object.hasOwn(REFUSED_OPERATORS, node.operator)) return undefined;
      return [`there is no ${node.operator} operator`, REFUSED_OPERATORS[node.operator]];
    default:
      return undefined;
  }
}

/** The message in `throw new Error(message)`. */
export function messageThrown({ argument }: ThrowStatement): Node | undefined {
  const isError =
    argument.type === "NewExpression" &&
    argument.callee.type === "Identifier" &&
    /^(?:Range|Type)?Error$/.test(argument.callee.name);
  return isError && argument.arguments.length === 1 ? argument.arguments[0] : undefined;
}

function refusalOfLiteral(value: unknown): Reason | undefined {
  if (typeof value === "string" || typeof value === "boolean") return undefined;
  if (value === null) return undefined;
  if (typeof value === "bigint") {
    return value < 2n ** 64n ? undefined : ["a bigint is 64 bits wide", "use at most 0xffffffffffffffffn"];
  }
  if (typeof value === "object") return ["there are no regular expressions", "compare strings with ==="];
  if (typeof value !== "number" || value > 0xffffffff) {
    return ["numbers are 32 bits wide", "use at most 0xffffffff, or end it with n for a 64-bit bigint"];
  }
  if (Number.isInteger(value)) return undefined;
  return ["there are no fractions", "use a smaller unit, such as tenths of a nanosecond"];
}
