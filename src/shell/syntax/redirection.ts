/** Finds `> FILE`, `>> FILE` or `| PROGRAM` in a command's line, and leaves alone what can be an argument. */
import { UsageError } from "../../support/errors.js";
import type { Argument, Command } from "./command.js";
import { optionsOf } from "./global-options.js";
import { wordsOf } from "./words.js";

export type Redirection = { file: string; append: boolean } | { program: string };

/** The arguments and option values that are numbers or names, and so never hold an operator. */
const NEVER_TEXT = /^(?:N|NUMBER|ADDRESS|START|LENGTH|SIZE|SECONDS|BITS|KIND|REGISTER|TOPIC|N\|all)$/;
const RAW_WORD = /(?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|\S)+/gs;
const TOKEN = /'[^']*'|"(?:[^"\\]|\\.)*"|\\.|\|\||>>?|./gs;
const OPERATOR = /^(?:>>?|\|)$/;

/** Where each operator starts that is in neither quotes nor parentheses. */
function operatorsIn(text: string): number[] {
  const found: number[] = [];
  let depth = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === "(") depth++;
    else if (token === ")") depth--;
    else if (depth <= 0 && OPERATOR.test(token)) found.push(index);
  }
  return found;
}

function unquoted(raw: string): string {
  return raw.replace(/'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)/gs, "$1$2$3");
}

/** Whether the word is meant for this argument. `words` has those from it on. */
function isArgument(slot: Argument, earlier: string[], words: string[], exists: Exists): boolean {
  if (NEVER_TEXT.test(slot.name)) return false;
  if (!slot.optional && !slot.many) return true;
  if (slot.anyText && (words.length === 1 || !OPERATOR.test(words[0]))) return true;
  // The words of a place are joined, and a step's name may hold anything.
  const lengths = slot.many ? words.map((_word, index) => index + 1) : [1];
  return lengths.some((length) => exists([...earlier, ...words.slice(0, length)].join(" ")));
}

/** Whether there is a file or a step of this name. */
export type Exists = (name: string) => boolean;

function operatorAt(command: Command, text: string, exists: Exists): number | undefined {
  const operators = operatorsIn(text);
  if (operators.length === 0) return undefined;
  const options = Object.entries(optionsOf(command));
  const slots = command.args ?? [];
  const words = [...text.matchAll(RAW_WORD)];
  const positionals: string[] = [];
  let valueName: string | undefined;
  let hasEndedOptions = false;
  for (const [number, { 0: raw, index }] of words.entries()) {
    const at = operators.find((each) => each >= index && each < index + raw.length);
    // Straight after a one-word name it has never been an argument, since the line could be a comparison.
    const followsName = at === 0 || (number === 0 && OPERATOR.test(raw) && words.length > 1);
    if (at !== undefined && followsName && !command.name.includes(" ")) return at;
    const slot = slots[positionals.length] ?? slots.findLast(({ many, rest }) => many || rest);
    const isOption = !hasEndedOptions && /^-./.test(raw);
    const option = options.find(([name, { short }]) =>
      raw.startsWith("--") ? raw.split("=")[0] === `--${name}` : short && raw.startsWith(`-${short}`),
    )?.[1];
    if (valueName !== undefined) {
      if (at !== undefined && NEVER_TEXT.test(valueName)) return at;
      valueName = undefined;
    } else if (isOption && (option || !slot?.rest)) {
      if (at !== undefined && (!option?.value || NEVER_TEXT.test(option.value))) return at;
      hasEndedOptions = raw === "--";
      if (/^(?:--[^=]+|-.)$/.test(raw)) valueName = option?.value;
    } else {
      // An expression has operators of its own.
      if ((slot?.rest && !NEVER_TEXT.test(slot.name)) || (command.takesCondition && raw === "if")) break;
      const earlier = slot?.many ? positionals.slice(slots.length - 1) : [];
      const later = words.slice(number).map(([each]) => unquoted(each));
      if (at !== undefined && !(slot && isArgument(slot, earlier, later, exists))) return at;
      positionals.push(later[0]);
    }
  }
  return undefined;
}

/** Takes the text after a command's name apart. */
export function splitRedirection(
  command: Command,
  text: string,
  exists: Exists,
): { rest: string; redirection?: Redirection } {
  const at = operatorAt(command, text, exists);
  if (at === undefined) return { rest: text };
  const rest = text.slice(0, at);
  const operator = text.startsWith(">>", at) ? ">>" : text[at];
  const after = text.slice(at + operator.length).trim();
  if (operator === "|") {
    if (after === "") throw new UsageError("| needs a program after it", "write it like: lspci | less");
    return { rest, redirection: { program: after } };
  }
  if (/(?:^|\s)[12&]$/.test(rest) || after.startsWith("&")) {
    throw new UsageError(
      "only a command's output can be redirected, and not its errors",
      "write > FILE, with a space before it",
    );
  }
  const [file, extra] = wordsOf(after);
  if (!file?.text)
    throw new UsageError(`${operator} needs a file after it`, "write it like: lspci > pci.txt");
  if (extra || operatorsIn(after).length > 0) {
    throw new UsageError(
      `${operator} takes one file, at the end of the line`,
      "put the command's arguments before it, and put quotes around a name that has spaces",
    );
  }
  return { rest, redirection: { file: file.text, append: operator === ">>" } };
}
