import { parseArgs } from "node:util";
import { UsageError } from "../../support/errors.js";
import { closest } from "../../support/suggest.js";
import type { Command, Option } from "./command.js";
import { optionsOf } from "./global-options.js";
import { wordsOf } from "./words.js";

/** Each option's values in order. A flag has one "true" for each time it was given. */
export type OptionValues = ReadonlyMap<string, readonly string[]>;

export interface Parsed {
  args: string[];
  options: OptionValues;
}

/** The first `if` that is a word of its own, outside quotes. */
const CONDITION = /^((?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|[^'"\\])*?)\sif(?=[\s(]|$)(.*)$/s;

function tokensOf(
  words: readonly string[],
  declared: Record<string, Option>,
): NonNullable<ReturnType<typeof parseArgs>["tokens"]> {
  const options = Object.fromEntries(
    Object.entries(declared).map(([name, { value, short }]) => [
      name,
      { type: value ? ("string" as const) : ("boolean" as const), ...(short && { short }) },
    ]),
  );
  return parseArgs({ args: [...words], options, strict: false, tokens: true }).tokens;
}

/** The indexes of the words that are neither options nor their values. */
export function positionalIndexes(words: readonly string[], declared: Record<string, Option>): number[] {
  return tokensOf(words, declared).flatMap((token) => (token.kind === "positional" ? [token.index] : []));
}

export function parseOptions(words: readonly string[], declared: Record<string, Option>): Parsed {
  const args: string[] = [];
  const options = new Map<string, string[]>();
  for (const token of tokensOf(words, declared)) {
    if (token.kind === "positional") args.push(token.value);
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(declared, name)) {
      const near = closest(
        rawName,
        Object.keys(declared).map((each) => `--${each}`),
      );
      throw new UsageError(
        `unknown option ${rawName}`,
        near ? `did you mean ${near}?` : "--help lists the options",
      );
    }
    const option = declared[name];
    const tookNextOption = !inlineValue && /^--[a-z]/.test(value ?? "");
    if (option.value && (value === undefined || tookNextOption)) {
      throw new UsageError(`${rawName} needs a value`, `write ${rawName} ${option.value}: ${option.help}`);
    }
    if (!option.value && value !== undefined)
      throw new UsageError(`${rawName} takes no value`, `write ${rawName} alone`);
    const values = options.get(name) ?? [];
    if (option.value && !option.many && values.length > 0)
      throw new UsageError(`${rawName} was given twice`, "give it once");
    values.push(value ?? "true");
    options.set(name, values);
  }
  return { args, options };
}

/** Parses what follows the command's name in a prompt line. */
export function parseLine(command: Command, text: string): Parsed {
  // No expression ends so, and other commands take the option there.
  const beforeJson = (command.takesFormat || command.takesCondition) && /^(.*)\s--json\s*$/s.exec(text)?.[1];
  const whole = typeof beforeJson === "string" ? `--json ${beforeJson}` : text;
  const [, before, condition] = (command.takesCondition && CONDITION.exec(whole)) || [];
  if (before === undefined) return parseWords(command, whole);
  const { args, options } = parseWords(command, before);
  return { args: [...args, "if", condition.trim()], options };
}

function parseWords(command: Command, text: string): Parsed {
  const declared = optionsOf(command);
  const restAt = command.args?.findIndex(({ rest }) => rest) ?? -1;
  const words: string[] = [];
  if (restAt < 0)
    return parseOptions(
      Array.from(wordsOf(text), (word) => word.text),
      declared,
    );

  // The rest is source text, whose quotes and minus signs are its own, so words are taken one at a time.
  let remaining = text.trim();
  for (let positionals = 0, valueNext = false; remaining !== ""; ) {
    const raw = /^\S+/.exec(remaining)?.[0] ?? "";
    const option = Object.entries(declared).find(
      ([name, { short }]) => raw.split("=")[0] === `--${name}` || raw === `-${short}`,
    )?.[1];
    if (!valueNext && !option && positionals++ === restAt) break;
    const [word] = wordsOf(remaining);
    words.push(word.text);
    remaining = remaining.replace(/^(?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|\S)+\s*/s, "");
    valueNext = !valueNext && option?.value !== undefined && !raw.includes("=");
  }
  return parseOptions(remaining === "" ? words : [...words, "--", remaining], declared);
}

export function usageOf(command: Command): string {
  const args = (command.args ?? []).map(({ name, optional, many }) => {
    const shown = many ? `${name}...` : name;
    return optional ? `[${shown}]` : shown;
  });
  const required = Object.entries(command.options ?? {})
    .filter(([, option]) => option.required)
    .map(([name, { short, value }]) => `${short ? `-${short}` : `--${name}`} ${value}`);
  return [command.name, ...args, ...required].join(" ");
}

/** Refuses too few or too many arguments, and gives them with a trailing `rest` joined into one. */
export function checkedArgs(command: Command, { args, options }: Parsed, inherited: OptionValues): string[] {
  const declared = command.args ?? [];
  const cure = `usage: ${usageOf(command)}\nexample: ${command.example}`;
  const missing = declared.find(({ optional }, index) => !optional && index >= args.length);
  if (missing) throw new UsageError(`${command.name} needs ${missing.name}`, cure);
  for (const [name, option] of Object.entries(command.options ?? {})) {
    if (option.required && !options.has(name) && !inherited.has(name)) {
      throw new UsageError(`${command.name} needs --${name} ${option.value}: ${option.help}`, cure);
    }
  }
  const last = declared.length - 1;
  if (args.length <= declared.length || declared[last]?.many) return args;
  if (declared[last]?.rest) return [...args.slice(0, last), args.slice(last).join(" ")];
  throw new UsageError(`${command.name} does not take "${args[declared.length]}"`, cure);
}
