import { UsageError } from "../../support/errors.js";
import { closest, suggest } from "../../support/suggest.js";
import type { Command, CommandGroup } from "./command.js";
import { familyOf, findCommand, firstWords } from "./lookup.js";

export type ClassifiedLine =
  { kind: "blank" } | { kind: "statement" } | { kind: "command"; command: Command; rest: string };

const LEADING_WORDS = /^\s*([a-z?][\w-]*)(?:\s+([\w-]+))?(?=\s|$)/;
const ASSIGNMENT = /^\s*(?:[-+*/%&|^]|<<|>>>?|\*\*|&&|\|\|)?=/;
const OPERATION = /^\s+(?:[-+*/%&|^<>?]|<<|>>>?|&&|\|\||[<>]=|!==?)\s+\S/;

export function classifyLine(groups: readonly CommandGroup[], line: string): ClassifiedLine {
  if (/^\s*(?:(?:#|\/\/).*)?$/.test(line)) return { kind: "blank" };
  const match = LEADING_WORDS.exec(line);
  if (!match) return { kind: "statement" };
  const [both, first, second] = match;
  const afterFirst = line.trimStart().slice(first.length);
  // A variable may share a command's name, and `step (…)` is the built-in.
  if (
    ASSIGNMENT.test(afterFirst) ||
    OPERATION.test(afterFirst) ||
    (first === "step" && /^\s*\(/.test(afterFirst))
  )
    return { kind: "statement" };
  const found = findCommand(groups, second === undefined ? [first] : [first, second]);
  if (found)
    return {
      kind: "command",
      command: found.command,
      rest: found.length === 2 ? line.slice(both.length) : afterFirst,
    };
  // A word that begins no command of the prompt, such as `cache`, is free to be a variable.
  const isFamily = familyOf(groups, first).some(({ where }) => where !== "cli");
  if (isFamily && (second !== undefined || afterFirst.trim() === ""))
    throw unknownCommand(groups, first, second, "prompt");
  return { kind: "statement" };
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

/** For a line that was refused as a statement: the better error, if it reads like a mistyped command. */
export function asMistypedCommand(
  groups: readonly CommandGroup[],
  line: string,
  knownNames: readonly string[],
): UsageError | undefined {
  const [, first, more] = /^\s*([A-Za-z][a-zA-Z]*)(\s+(?:[\w"'/.~]|--?[a-z]).*)?\s*$/.exec(line) ?? [];
  if (first === undefined || KEYWORDS.test(first) || knownNames.includes(first)) return undefined;
  if (more === undefined && (!closest(first, firstWords(groups)) || closest(first, knownNames)))
    return undefined;
  return unknownCommand(groups, first, undefined, "prompt");
}
