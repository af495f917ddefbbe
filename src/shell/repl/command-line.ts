import { UsageError } from "../../support/errors.js";
import { GROUPS } from "../commands/index.js";
import { type OptionValues, parseOptions, positionalIndexes } from "../syntax/arguments.js";
import { unknownCommand } from "../syntax/classify-line.js";
import type { Command, CommandGroup } from "../syntax/command.js";
import { optionsOf, RACK_OPTIONS, SHELL_OPTIONS } from "../syntax/global-options.js";
import { familyOf, findCommand } from "../syntax/lookup.js";
import { quoteWord } from "../syntax/words.js";

export interface CommandLine {
  /** Every command that lbsh has. */
  commands: readonly CommandGroup[];
  /** Absent for the prompt, `-c` and piped lines. */
  command?: Command;
  args: string[];
  options: OptionValues;
}

export function namesManyTargets(options: OptionValues): boolean {
  const targets = options.get("target") ?? [];
  const hasRange = targets.some((target) => !target.startsWith("dump:") && /\[\d[\d,-]*\]/.test(target));
  return targets.length > 1 || hasRange || Object.keys(RACK_OPTIONS).some((name) => options.has(name));
}

/** Options may stand before the command's name as well as after it. */
export function parseCommandLine(words: readonly string[]): CommandLine {
  const nameAt = positionalIndexes(words, SHELL_OPTIONS).slice(0, 2);
  const names = nameAt.map((index) => words[index]);
  const helpFor = (topic: string[]): CommandLine => parseCommandLine(["help", ...topic]);
  if (names.length === 0) {
    const parsed = parseOptions(words, SHELL_OPTIONS);
    return parsed.options.has("help") ? helpFor([]) : { commands: GROUPS, ...parsed };
  }

  const found = findCommand(GROUPS, names);
  if (!found) {
    if (familyOf(GROUPS, names[0]).length > 0 && words.some((word) => word === "--help" || word === "-h"))
      return helpFor([names[0]]);
    // A mistyped option is the likelier fault, since its value then looks like a command.
    parseOptions(words.slice(0, nameAt[0]), SHELL_OPTIONS);
    if (/^\w+:./.test(names[0]))
      throw new UsageError(
        `unknown command "${names[0]}"`,
        `if it is a target, write --target ${quoteWord(names[0])}`,
      );
    throw unknownCommand(GROUPS, names[0], names[1], "cli");
  }
  const { command, length } = found;
  const rest = words.filter((_word, index) => !nameAt.slice(0, length).includes(index));
  if (rest.includes("--help") && command.name !== "help") return helpFor([command.name]);
  if (command.where === "prompt") {
    const line = quoteWord(
      [
        command.name,
        ...words
          .slice(nameAt[length - 1] + 1)
          .slice(0, command.args?.length ?? 0)
          .filter((word) => !word.startsWith("-")),
      ].join(" "),
    );
    throw new UsageError(
      `${command.name} is a command of the prompt`,
      `run it with -c: lbsh --target TARGET -c ${line}`,
    );
  }
  const parsed = parseOptions(rest, optionsOf(command));
  return parsed.options.has("help") ? helpFor([command.name]) : { commands: GROUPS, command, ...parsed };
}
