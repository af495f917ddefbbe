/** What the prompt's completion and the system shell's have in common. */
import type { Command, Completion, Option } from "./command.js";

/** The option whose value comes after `words`, or else how many arguments they hold. */
export function placeAfter(
  declared: Record<string, Option>,
  words: readonly string[],
): { option: string } | { position: number } {
  let position = 0;
  for (let index = 0; index < words.length; index++) {
    const [name, option] =
      Object.entries(declared).find(([name, { short }]) =>
        [`--${name}`, `-${short}`].includes(words[index]),
      ) ?? [];
    if (name === undefined) position += /^--[\w-]+=/.test(words[index]) ? 0 : 1;
    else if (option?.value && ++index === words.length) return { option: name };
  }
  return { position };
}

export function completionOfArgument({ args }: Command, position: number): Completion | undefined {
  const last = args?.at(-1);
  const argument = args?.[position] ?? (last?.many || last?.rest ? last : undefined);
  return argument?.complete ?? (argument?.rest ? "register" : undefined);
}
