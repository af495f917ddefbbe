import type { Command, CommandGroup, Option } from "../../syntax/command.js";

const FORCE: Option = { help: "let through writes that the guards would refuse" };
const DRY_RUN: Option = { help: "show the writes without making them, and stay where the script is" };
const RAW: Option = { help: "show every access as a statement, with nothing folded" };
const ACCESSES: Option = { help: "show the accesses too" };
const PLACES =
  "A place is a step's or a function's name, LINE, FILE:LINE, a register or field that is written (nb.SDRAMC, nb.DRB[3], nb.SDRAMC.SMS), " +
  "an address that is written (io:0x80, mem:0x1000), or a POST code (post:3a).";

const atPrompt = { where: "prompt", recordsItself: true } as const;
const count = [{ name: "N", optional: true }] as const;

function shortName(name: string): Pick<Command, "aliases" | "yieldingNames"> {
  return { aliases: [name], yieldingNames: [name] };
}

const commands: Command[] = [
  {
    name: "run",
    summary: "run a script, or replay a journal, from start to end",
    details:
      "SCRIPT is a file, a journal, or the name of one of the board's scripts. It runs on the machine as it is, with no reset.",
    example: "run bringup",
    args: [{ name: "SCRIPT", complete: "script" }],
    options: {
      force: FORCE,
      accesses: ACCESSES,
      raw: RAW,
      "dry-run": { help: "show the writes without making them" },
    },
    where: "both",
    usesTarget: true,
    recordsItself: true,
    load: async () => (await import("./run.js")).run,
  },
  {
    ...atPrompt,
    name: "load",
    summary: "load a script, to step through it",
    example: "load bringup",
    args: [{ name: "SCRIPT", complete: "script" }],
    load: async () => (await import("./load.js")).load,
  },
  {
    ...atPrompt,
    name: "reload",
    summary: "read the script again after an edit, keeping the place and the variables",
    example: "reload",
    load: async () => (await import("./load.js")).reload,
  },
  {
    ...atPrompt,
    name: "steps",
    summary: "list the script's steps, and how each has fared",
    example: "steps",
    load: async () => (await import("./inspect.js")).steps,
  },
  {
    ...atPrompt,
    name: "step",
    ...shortName("s"),
    summary: "run the next step, the next N, or the one named, and show its accesses",
    details:
      "With a name it jumps: the steps in between do not run. In the middle of a step it runs the rest of that step. Emulated firmware runs to its next POST code.",
    example: "step",
    args: [{ name: "NAME|N", optional: true, complete: "step" }],
    options: { raw: RAW, force: FORCE, "dry-run": DRY_RUN },
    load: async () => (await import("./move.js")).step,
  },
  {
    ...atPrompt,
    name: "continue",
    ...shortName("c"),
    summary: "run to the end of the script, or to a breakpoint",
    example: "continue",
    options: { accesses: ACCESSES, raw: RAW, force: FORCE, "dry-run": DRY_RUN },
    load: async () => (await import("./move.js")).continueScript,
  },
  {
    ...atPrompt,
    name: "next",
    ...shortName("n"),
    summary: "run one line, or N",
    details: "In emulated firmware it runs one instruction, or a whole call.",
    example: "next",
    args: count,
    options: { into: { help: "stop inside a function that the line calls" }, raw: RAW, force: FORCE },
    load: async () => (await import("./move.js")).next,
  },
  {
    ...atPrompt,
    name: "stepi",
    summary: "make one access, or N",
    details: "With no script loaded, or with --cpu, it runs instructions of a halted CPU.",
    example: "stepi",
    args: count,
    options: { raw: RAW, force: FORCE, cpu: { help: "step the CPU, not the script" } },
    load: async () => (await import("./move.js")).stepAccess,
  },
  {
    ...atPrompt,
    name: "finish",
    summary: "run to the end of the present function, or step",
    example: "finish",
    options: { raw: RAW, force: FORCE },
    load: async () => (await import("./move.js")).finish,
  },
  {
    ...atPrompt,
    name: "until",
    summary: "run until just before a step, a line or a write",
    details: PLACES,
    example: "until nb.SDRAMC",
    args: [{ name: "PLACE", many: true, complete: "step" }],
    options: { accesses: ACCESSES, raw: RAW, force: FORCE },
    load: async () => (await import("./move.js")).until,
  },
  {
    ...atPrompt,
    name: "break",
    ...shortName("b"),
    summary: "stop before a step, a line or a write; list or delete breakpoints",
    details: `${PLACES} With no place it lists the breakpoints. *ADDRESS or *SYMBOL stops the CPU instead of the script. With \`if CONDITION\` after the place, it stops only when that expression is true. The condition may use the variables there, and may only read.`,
    takesCondition: true,
    example: "break nb.SDRAMC.SMS",
    args: [{ name: "PLACE", optional: true, many: true, complete: "step" }],
    options: {
      delete: { short: "d", value: "N|all", help: "remove a breakpoint or a watchpoint" },
      force: { help: "let the condition read a port, memory or a volatile register" },
    },
    load: async () => (await import("./break.js")).breakCommand,
  },
  {
    ...atPrompt,
    name: "list",
    summary: "show the source around the next line, or around a step, a function or a line",
    example: "list",
    args: [{ name: "PLACE", optional: true, complete: "step" }],
    load: async () => (await import("./inspect.js")).list,
  },
  {
    ...atPrompt,
    name: "locals",
    summary: "show the calls in progress with their variables, and the global variables",
    example: "locals",
    load: async () => (await import("./inspect.js")).locals,
  },
  {
    ...atPrompt,
    name: "print",
    aliases: ["p"],
    yieldingNames: ["print", "p"],
    takesFormat: true,
    summary: "show the value of an expression; p/d shows it in decimal, and p/t in binary",
    details:
      "The formats are /x hex, /d signed decimal, /u unsigned decimal, /t binary, /o octal and /c a character. The expression runs as it would on a line of its own. It may also be a register of the CPU, such as $pc. `_` stands for the last value shown.",
    example: "p/t nb.SDRAMC",
    args: [{ name: "EXPRESSION", rest: true }],
    load: async () => (await import("./print.js")).print,
  },
  {
    ...atPrompt,
    name: "skip",
    summary: "pass over the next step, the one named, or the rest of the present one",
    example: "skip",
    args: [{ name: "NAME", optional: true, complete: "step" }],
    load: async () => (await import("./move.js")).skip,
  },
  {
    ...atPrompt,
    name: "back",
    summary: "reset the board, and replay the take up to just before an earlier step",
    details:
      "It goes back one of the script's steps, or N, or to the step with this name or #number. Later statements are taken back too.",
    example: "back",
    args: [{ name: "STEP|N", optional: true, complete: "step" }],
    load: async () => (await import("./rewind.js")).backCommand,
  },
  {
    ...atPrompt,
    name: "undo",
    summary: "reset the board, and replay the take without its last step or statement, or its last N",
    example: "undo",
    args: count,
    load: async () => (await import("./rewind.js")).undoCommand,
  },
  {
    ...atPrompt,
    name: "drop",
    summary: "keep a recorded step out of the ROM, leaving the machine as it is",
    details: "STEP is a name, or a number from journal show. Without one, the last step is dropped.",
    example: "drop #3",
    args: [{ name: "STEP", optional: true, rest: true, complete: "step" }],
    load: async () => (await import("./rewind.js")).dropCommand,
  },
  {
    ...atPrompt,
    name: "force",
    summary: "run a statement that a guard would refuse",
    details: "The guards refuse a write to an SPD EEPROM, and a write that would cut the link to the board.",
    example: "force io.write8(0x3fb, 0x83)",
    args: [{ name: "STATEMENT", rest: true }],
    load: async () => (await import("./run.js")).force,
  },
];

export const group: CommandGroup = { title: "Scripts", commands };
