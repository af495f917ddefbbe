/** Kconfig drops a line in silence if it does not know the option, or if what the option depends on is off. */

interface Option {
  line: string;
  name: string;
  value: string;
}

export interface IgnoredOptions {
  /** Lines of `extraConfig` that the kernel's configuration did not take. */
  ignored: string[];
  /** The same for the project's own lines, less those that `extraConfig` sets. */
  ownIgnored: string[];
}

const OR = "# or";

function parseOption(line: string): Option | undefined {
  const [, name, value = "n"] =
    /^(CONFIG_\w+)=(.*)$/.exec(line) ?? /^# (CONFIG_\w+) is not set$/.exec(line) ?? [];
  return name === undefined ? undefined : { line, name, value };
}

/** Of two lines for one option, the later counts. */
function optionsIn(config: string): Map<string, Option> {
  const options = config.split("\n").flatMap((line) => parseOption(line) ?? []);
  return new Map(options.map((option) => [option.name, option]));
}

/** Options that are joined by "# or" make one list, and every other is a list by itself. */
function alternativesIn(config: string): Option[][] {
  const lists: Option[][] = [];
  const lines = config.split("\n");
  for (const [index, line] of lines.entries()) {
    const option = parseOption(line);
    if (!option) continue;
    if (lines[index - 1] === OR) lists[lists.length - 1].push(option);
    else lists.push([option]);
  }
  return lists;
}

/** Compares what was asked for with the `.config` that came of it. */
export function ignoredOptions(ownConfig: string, extraConfig: string, result: string): IgnoredOptions {
  const [extra, taken] = [optionsIn(extraConfig), optionsIn(result)];
  // A profile's line overrides an earlier one for the same option.
  const own = optionsIn(ownConfig);
  const isOverridden = ({ name, line }: Option): boolean => extra.has(name) || own.get(name)?.line !== line;
  const holds = ({ name, value }: Option): boolean => (taken.get(name)?.value ?? "n") === value;
  return {
    ignored: [...extra.values()].filter((option) => !holds(option)).map(({ line }) => line),
    ownIgnored: alternativesIn(ownConfig)
      .filter((options) => !options.some((option) => holds(option) || isOverridden(option)))
      .map((options) => options.map(({ line }) => line).join(" or ")),
  };
}
