import type { ChalkInstance } from "chalk";
import { table } from "../output/table.js";
import { usageOf } from "./arguments.js";
import type { Command, CommandGroup, Option } from "./command.js";
import { SHELL_OPTIONS } from "./global-options.js";

export function optionLabel(name: string, { short, value }: Option): string {
  return `${short ? `-${short}, ` : ""}--${name}${value ? ` ${value}` : ""}`;
}

/** The example as it is typed: some are for the prompt, and some for the system's shell. */
export function exampleOf({ example, where }: Command): string {
  const atShell = where === "cli" || /--(?:target|board)\b/.test(example);
  return atShell ? `$ lbsh ${example}` : `lbsh> ${example}`;
}

function optionTable(options: Record<string, Option>): string {
  return table(
    Object.entries(options).map(([name, option]) => [optionLabel(name, option), option.help]),
    "  ",
  );
}

function listedName({ name, aliases = [] }: Command): string {
  return [name, ...aliases.filter((alias) => /^[a-z]$/.test(alias))].join(", ");
}

export function commandTable(commands: readonly Command[], width = 0): string {
  return table(
    commands.map((command) => [listedName(command).padEnd(width), command.summary]),
    "  ",
  );
}

const FIRST_EXAMPLE = [
  ["$ lbsh --target qemu:l440gx --journal my.jsonl"],
  ["lbsh> load bringup", "the board's init script"],
  ["lbsh> until nop", 'run it as far as its step "nop"'],
  ["lbsh> step", "run one step, and show its accesses"],
  ["lbsh> nb.SDRAMC", "read a register"],
  ["lbsh> continue", "run the rest"],
  ["lbsh> quit"],
  ["$ lbsh rom build --journal my.jsonl -o my.rom"],
  ["$ lbsh rom verify my.rom"],
];

export function overview(
  declared: readonly CommandGroup[],
  place: "prompt" | "cli",
  style: ChalkInstance,
  boards: readonly { name: string; title: string }[],
): string {
  const groups = declared.map(({ title, commands }) => ({
    title,
    commands: commands.filter(({ where }) => where === "both" || where === place),
  }));
  const width = Math.max(...groups.flatMap(({ commands }) => commands.map(({ name }) => name.length)));
  const lists = groups
    .filter(({ commands }) => commands.length > 0)
    .map(({ title, commands }) => `${style.bold(title)}\n${commandTable(commands, width)}`);
  if (place === "prompt") {
    return [
      ...lists,
      'Any other line is a statement, such as pci.read32("00:00.0", 0): see help statements.\nhelp COMMAND has its options and an example. Also: help gdb, help redirection, help startup.',
    ].join("\n\n");
  }
  return [
    `${style.bold("Step through a board's DRAM init in QEMU, and make a ROM of it")}\n${table(FIRST_EXAMPLE, "  ")}`,
    `${style.bold("Boards")}\n${table(
      boards.map(({ name, title }) => [name, title]),
      "  ",
    )}`,
    "usage: lbsh --target TARGET [-c LINE]...   the prompt, or lines from -c or a pipe\n       lbsh COMMAND ...",
    ...lists,
    `${style.bold("Options")}\n${optionTable(SHELL_OPTIONS)}`,
    "lbsh help COMMAND has its options and an example; lbsh help prompt lists the prompt's commands.\nExit status: 0 done, 1 the board or a check failed, 2 bad usage or input, 3 the link failed.",
  ].join("\n\n");
}

/** Indented, and wrapped for a terminal of 80 columns. */
function paragraph(text: string): string {
  const lines = text.replace(/\s+/g, " ").match(/\S.{0,76}(?= |$)|\S+/g) ?? [];
  return lines.map((line) => `  ${line}`).join("\n");
}

export function commandHelp(command: Command, style: ChalkInstance): string {
  const { summary, details, options, aliases, usesTarget, where } = command;
  return [
    `${style.bold(usageOf(command))}\n  ${summary}`,
    details && paragraph(details),
    options && Object.keys(options).length > 0 && `${style.bold("Options")}\n${optionTable(options)}`,
    usesTarget &&
      where !== "prompt" &&
      paragraph("From the command line it takes --target and the options that go with it: see lbsh --help."),
    aliases?.length && `  Also: ${aliases.join(", ")}`,
    `${style.bold("Example")}\n  ${exampleOf(command)}`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** The stage language's built-ins, each with an example. */
export const STATEMENT_HELP: Record<string, [meaning: string, example: string]> = {
  io: ["ports: read8/16/32(port), write8/16/32(port, value)", "io.write8(0x80, 0x3a)"],
  mem: ["memory at an exact width, like io; fill(address, length, value)", "mem.read32(0xfffffff0)"],
  pci: ["configuration space: read8/16/32(device, offset), write…, find, has", 'pci.read32("00:00.0", 0)'],
  msr: ["read(index).lo or .hi, write(index, lo, hi)", "msr.read(0x1b).lo"],
  cpuid: ["cpuid(leaf, subleaf).eax to .edx", "cpuid(1).eax"],
  rdtsc: ["the time-stamp counter, as a bigint", "rdtsc()"],
  wbinvd: ["write back and empty every cache", "wbinvd()"],
  tryWbinvd: ["the same, where the target can", "tryWbinvd()"],
  clflush: ["write back and drop one cache line", "clflush(0x100000)"],
  delay: ["wait, in microseconds", "delay(200)"],
  poll: [
    "wait for a condition, or stop after so many microseconds",
    "poll(() => (io.read8(0x64) & 2) === 0, 1000)",
  ],
  tryPoll: ["like poll, but gives false at the timeout", "tryPoll(() => io.read8(0x64) & 1, 1000)"],
  restart: ['reset the board ("warm", "hard" or "cold") and run the stage again', 'restart("hard")'],
  expect: ["stop unless a condition holds", "expect(io.read8(0x71) !== 0xff)"],
  post: ["send a POST code", "post(0x3a)"],
  log: ["print text and values", 'log("status", io.read8(0x64))'],
  fail: ["stop with a POST code and a message", 'fail(0x3f, "no memory")'],
  timed: ["make accesses with no gaps, or refuse to", "timed(() => { io.write8(0x70, 0); io.read8(0x71); })"],
};

export function statementHelp(names: readonly string[], style: ChalkInstance): string {
  return names
    .map(
      (name) =>
        `${style.bold(name.padEnd(7))} ${STATEMENT_HELP[name][0]}\n        lbsh> ${STATEMENT_HELP[name][1]}`,
    )
    .join("\n");
}
