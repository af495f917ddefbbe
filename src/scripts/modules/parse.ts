import { type Comment, type Node, parseSync, type Statement, visitorKeys } from "oxc-parser";
import { UsageError } from "../../support/errors.js";
import { formatSize } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import { LIMITS } from "../program/limits.js";
import type { Source } from "../program/source.js";
import { scan } from "./syntax.js";

export interface Parsed {
  source: Source;
  statements: Statement[];
  comments: Comment[];
}

export function parse(source: Source): Parsed {
  refuseUnparsable(source);
  const { program, comments, errors } = parseSync("script.ts", source.text, {
    sourceType: "module",
    preserveParens: true,
  });
  if (errors.length > 0) {
    const [{ message, labels, helpMessage }] = errors;
    const assemblerHex = /\b(\d[\da-f]*)h$/i.exec(source.text.slice(0, labels[0]?.end ?? 0).slice(-20))?.[1];
    const cure = assemblerHex
      ? `write a hex number as 0x${assemblerHex}`
      : (helpMessage ?? "the stage language uses TypeScript's syntax");
    throw source.error(labels[0] ?? { start: 0, end: 0 }, `syntax error: ${message}`, cure);
  }
  return { source, statements: program.body, comments };
}

function refuseUnparsable(source: Source): void {
  if (source.text.length > LIMITS.scriptBytes) {
    throw new UsageError(
      `${printableLine(source.file)} is too large: the limit for a script is ${formatSize(LIMITS.scriptBytes)}`,
      "split it into files that import each other",
    );
  }
  const { tooDeepAt, regularExpressionAt } = scan(source.text);
  if (tooDeepAt !== undefined) {
    throw source.error(
      { start: tooDeepAt, end: tooDeepAt },
      `this is nested too deeply: the limits are ${LIMITS.brackets} brackets and ${LIMITS.nesting} operators`,
      "split it into several statements or functions",
    );
  }
  if (regularExpressionAt !== undefined) {
    throw source.error(
      { start: regularExpressionAt, end: regularExpressionAt },
      "this / has nothing to divide",
      "a comment starts with //, and there are no regular expressions",
    );
  }
}

export function forEachChild(node: Node, visit: (child: Node, key: string) => void): void {
  for (const key of visitorKeys[node.type] ?? []) {
    const child = (node as unknown as Record<string, Node | (Node | null)[] | null | undefined>)[key];
    if (Array.isArray(child)) {
      for (const element of child) if (element) visit(element, key);
    } else if (child) visit(child, key);
  }
}

/** A copy of the node with each child changed. */
export function mapChildren(node: Node, change: (child: Node) => Node): Node {
  const copy: Record<string, unknown> = { ...node };
  for (const key of visitorKeys[node.type] ?? []) {
    const child = copy[key] as Node | (Node | null)[] | null | undefined;
    copy[key] = Array.isArray(child) ? child.map((one) => one && change(one)) : child && change(child);
  }
  return copy as unknown as Node;
}

/** The expression inside any parentheses and type assertions. */
export function unwrap(node: Node): Node {
  switch (node.type) {
    case "ParenthesizedExpression":
    case "TSAsExpression":
    case "TSSatisfiesExpression":
    case "TSNonNullExpression":
    case "TSTypeAssertion":
    case "TSInstantiationExpression":
    case "ChainExpression":
      return unwrap(node.expression);
    default:
      return node;
  }
}

/** The identifiers that a declaration or a pattern declares. */
export function declaredBy(node: Node | null): Extract<Node, { type: "Identifier" }>[] {
  switch (node?.type) {
    case "Identifier":
      return [node];
    case "VariableDeclaration":
      return node.declare ? [] : node.declarations.flatMap(declaredBy);
    case "VariableDeclarator":
    case "FunctionDeclaration":
    case "ClassDeclaration":
    case "TSEnumDeclaration":
      return declaredBy(node.id);
    case "ObjectPattern":
      return (node.properties as Node[]).flatMap(declaredBy);
    case "ArrayPattern":
      return (node.elements as (Node | null)[]).flatMap(declaredBy);
    case "Property":
      return declaredBy(node.value);
    case "AssignmentPattern":
      return declaredBy(node.left);
    case "RestElement":
      return declaredBy(node.argument);
    case "TSParameterProperty":
      return declaredBy(node.parameter);
    default:
      return [];
  }
}

/** Whether a statement is there for the type checker alone. */
export function isTypeOnly(node: Node): boolean {
  return (
    node.type === "TSTypeAliasDeclaration" ||
    node.type === "TSInterfaceDeclaration" ||
    node.type === "TSDeclareFunction" ||
    ("declare" in node && node.declare === true)
  );
}

/** Whether it has a `return` that is not inside a function of its own. */
export function mayReturn(node: Node): boolean {
  let found = node.type === "ReturnStatement";
  forEachChild(node, (child) => {
    found ||= !child.type.includes("Function") && mayReturn(child);
  });
  return found;
}
