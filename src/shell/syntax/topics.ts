import { table } from "../output/table.js";

const GDB = [
  ["s, n, c, b", "step (a whole named step), next, continue, break"],
  ["n --into", "gdb's step: one line, into calls"],
  ["b PLACE if CONDITION", "stop there only when the condition holds"],
  ["watch VARIABLE", "stop when the script changes it"],
  ["b, b -d N", "list the breakpoints; delete one"],
  ["bt, locals", "the calls of the paused script; their variables"],
  ["p, p/d, p/t", "an expression in hex, decimal or binary"],
  ["_", "the last value shown"],
  ["x/16xw, x/4i, x/s", "memory as words, instructions or a string"],
];

const REDIRECTION = [
  ["COMMAND > FILE", "write the command's output to a file"],
  ["COMMAND >> FILE", "add it to the end of a file"],
  ["COMMAND | PROGRAM", "give it to a program, such as less or grep"],
  ["shell PROGRAM", "run a program"],
];

/** What `help` explains besides commands and built-ins. */
export const TOPICS: Record<string, () => string> = {
  gdb: () => `${table(GDB)}\n\nIf a variable has one of these names, the name alone means the variable.`,
  redirection: () =>
    `${table(REDIRECTION)}\n\nIn a statement, and after print, force, bisect, drop or the if of a breakpoint,\n> and | are operators. Warnings and errors stay on the terminal.`,
  startup: () =>
    "The lines of ~/.config/lbsh/startup run before the prompt opens (XDG_CONFIG_HOME\nmoves it). lbsh --no-startup leaves it out. Runs with -c or piped lines never read it.",
  _: () =>
    "_ is the last value that an expression showed, unless you have declared a _ of\nyour own. The journal gets the number in its place.",
};
