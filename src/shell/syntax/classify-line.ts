import { UsageError } from "../../support/errors.js";
import { closest, suggest } from "../../support/suggest.js";
import type { Command, CommandGroup } from "./command.js";
import { familyOf, findCommand, firstWords } from "./lookup.js";
import { type Redirection, splitRedirection } from "./redirection.js";
import { NOTHING_DECLARED, type Surroundings } from "./surroundings.js";

export interface CommandUse {
  kind: "command";
  command: Command;
  /** What follows the name, up to any redirection. */
  rest: string;
  /** The line up to there. */
  text: string;
  redirection?: Redirection;
}

export type ClassifiedLine = { kind: "blank" } | { kind: "statement" } | CommandUse;

const STATEMENT = { kind: "statement" } as const;
const LEADING_WORDS = /^\s*([a-z?][\w-]*)(?:\s+([\w-]+)(?=[\s>|]|$))?(?=[\s>|/]|$)/;
const ASSIGNMENT = /^\s*(?:[-+*/%&|^]|<<|>>>?|\*\*|&&|\|\|)?=/;
const OPERATION = /^\s+(?:[-+*/%&|^<>?]|<<|>>>?|&&|\|\||[<>]=|!==?)\s+\S/;
const REDIRECTION = /^\s*(?:>>?(?![>=])|\|(?![|=]))/;
const FIRST_OPERAND = /^\s*(?:>>?|\|)\s*((-?[\w$]+)[\w$.]*)(?![\w$./-])/;
const NUMBER = /^-?(?:0x[\da-f_]+|0b[01_]+|\d[\d_]*)n?$/i;
/** No statement has two operands side by side. */
const ARGUMENT_FOLLOWS =
  /^(?:[ \t]*\/\w+)?[ \t]+(?!(?:as|in|instanceof|satisfies)\b)(?:[\w$"']|--[a-z])|^\/\d+[cdghistuw]+$/;

function givesWay(name: string, after: string, { meaningOf }: Surroundings): boolean {
  const isLabel = /^\s*:/.test(after);
  const isHoisted = new RegExp(`\\bfunction\\s+${name}\\b`).test(after);
  return (meaningOf(name) !== undefined || isLabel || isHoisted) && !ARGUMENT_FOLLOWS.test(after);
}

export class LostVariableError extends UsageError {}

/** `n > 3` is meant for a variable that is gone or was never there. Read as a command, it would move the script. */
function refuseLostVariable(
  name: string,
  command: Command,
  after: string,
  { meaningOf }: Surroundings,
): void {
  const [, operand, root] = FIRST_OPERAND.exec(after) ?? [];
  if (operand === undefined || !(NUMBER.test(operand) || meaningOf(root))) return;
  throw new LostVariableError(
    `${name} is not a variable here, and this line looks like an expression`,
    `to redirect the command ${command.name}, put quotes around ${operand}`,
  );
}

export function classifyLine(
  groups: readonly CommandGroup[],
  line: string,
  surroundings: Surroundings = NOTHING_DECLARED,
): ClassifiedLine {
  if (/^\s*(?:(?:#|\/\/).*)?$/.test(line)) return { kind: "blank" };
  const match = LEADING_WORDS.exec(line);
  if (!match) return STATEMENT;
  const [both, first, second] = match;
  const afterFirst = line.trimStart().slice(first.length);
  // A variable may share a command's name, and `step (…)` is the built-in.
  if (ASSIGNMENT.test(afterFirst) || (first === "step" && /^\s*\(/.test(afterFirst))) return STATEMENT;
  const found = findCommand(groups, second === undefined ? [first] : [first, second]);
  const isOperation = OPERATION.test(afterFirst) || /^[>|]/.test(afterFirst);
  if (!found) {
    // A word that begins no command of the prompt, such as `cache`, is free to be a variable.
    const isFamily = familyOf(groups, first).some(({ where }) => where !== "cli");
    if (isFamily && !isOperation && (second !== undefined || afterFirst.trim() === ""))
      throw unknownCommand(groups, first, second, "prompt");
    return STATEMENT;
  }
  const { command, length } = found;
  const after = length === 2 ? line.slice(both.length) : afterFirst;
  if (isOperation && (!REDIRECTION.test(after) || surroundings.meaningOf(first) === "variable"))
    return STATEMENT;
  if (after.startsWith("/") && !command.takesFormat) return STATEMENT;
  if (!isOperation && command.yieldingNames?.includes(first) && givesWay(first, after, surroundings))
    return STATEMENT;
  if (command.where === "prompt" && length === 1) refuseLostVariable(first, command, after, surroundings);
  const { rest, redirection } = splitRedirection(command, after, surroundings.exists);
  const text = (line.slice(0, line.length - after.length) + rest).trim();
  return { kind: "command", command, rest, text, redirection };
}

export function unknownCommand(
  groups: readonly CommandGroup[],
  first: string,
  second: string | undefined,
  place: "prompt" | "cli",
): UsageError {
  const family = familyOf(groups, first).map(({ name }) => name);
  if (family.length > 0 && second === undefined)
    return new UsageError(`${first} needs a second word`, `choose from ${family.join(", ")}`);
  if (family.length > 0)
    return new UsageError(`unknown command "${first} ${second}"`, suggest(`${first} ${second}`, family));
  const near = closest(first, firstWords(groups));
  const help = place === "cli" ? "lbsh --help" : "help";
  return new UsageError(
    `unknown command "${first}"`,
    near ? `did you mean ${near}?` : `${help} lists the commands`,
  );
}

const KEYWORDS =
  /^(?:const|let|var|function|if|for|while|do|switch|import|export|return|enum|type|interface|class|await|async|new|throw|try|typeof|void|delete|true|false)$/;

/** What a gdb user types that is no command here. */
const GDB_WORDS: Record<string, string> = {
  q: "write quit",
  l: "write list",
  r: "write run SCRIPT",
  info: "b lists the breakpoints, and locals the variables; help gdb has more",
  delete: "b -d N deletes a breakpoint",
};

/** For a line that was refused as a statement: the better error, if it reads like a mistyped command. */
export function asMistypedCommand(
  groups: readonly CommandGroup[],
  line: string,
  knownNames: readonly string[],
): UsageError | undefined {
  const [, first, more] = /^\s*([A-Za-z][a-zA-Z]*)(\s+(?:[\w"'/.~]|--?[a-z]).*)?\s*$/.exec(line) ?? [];
  if (first === undefined || knownNames.includes(first)) return undefined;
  // `delete record.member` is JavaScript's.
  if (Object.hasOwn(GDB_WORDS, first) && (first !== "delete" || /^[\s\d]*$/.test(more ?? "")))
    return new UsageError(`unknown command "${first}"`, GDB_WORDS[first]);
  if (KEYWORDS.test(first)) return undefined;
  if (more === undefined && (!closest(first, firstWords(groups)) || closest(first, knownNames)))
    return undefined;
  return unknownCommand(groups, first, undefined, "prompt");
}
