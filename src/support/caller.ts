/** Advice names an option as its reader would write it: as a flag, or as an option of a library call. */

let isProgram = false;

/** The library calls this. A process is either the `lbsh` command or a program that imports it, never both. */
export function adviseProgram(): void {
  isProgram = true;
}

export function forCaller(onCommandLine: string, inProgram: string): string {
  return isProgram ? inProgram : onCommandLine;
}

/** Advice to use an option that is fixed once lbsh has attached. The prompt would refuse "add --board". */
export function startWith(flag: `--${string}`, value?: string): string {
  return `${forCaller("start lbsh", "attach")} with ${optionName(flag, value)}`;
}

/** Gives "--boot-block" as it is, or as "the option bootBlock". A `value`, as in "--ram SIZE", is for the flag alone. */
export function optionName(flag: `--${string}`, value?: string): string {
  const name = flag.slice(2).replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  return forCaller(value ? `${flag} ${value}` : flag, `the option ${name}`);
}
