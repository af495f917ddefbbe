import { listFrames, listInstructions, locate } from "../../../engine/hangs/locate.js";
import { notMapped } from "../../../engine/hangs/memory-range.js";
import { openMemory, stopped } from "../../../engine/hangs/stopped-cpu.js";
import { namesFor } from "../../../engine/hangs/symbols.js";
import { RESET_AREA } from "../../../hardware/bus/address-map.js";
import type { CpuState } from "../../../hardware/target/cpu.js";
import { cpuOf } from "../../../hardware/target/guest.js";
import { backtrace } from "../../../postmortem/backtrace.js";
import { codeOptions, disassemble } from "../../../postmortem/instruction.js";
import { AddressSpace, pagingMode } from "../../../postmortem/paging.js";
import { UsageError } from "../../../support/errors.js";
import { formatSize, hex, hexDigits, parseNumber } from "../../../support/numbers.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { parseAddress } from "./addresses.js";
import { addressText, framesText, listingText, modeText } from "./code-text.js";
import { hangTask } from "./hang-task.js";

const MOST_INSTRUCTIONS = 10_000;
const RESET_VECTOR = 0xfffffff0n;
/** How a monitor sees memory. */
const NO_PAGING = { cr0: 0n, cr3: 0n, cr4: 0n, efer: 0n };
const GENERAL = "rax rbx rcx rdx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15".split(" ");
const FLAGS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11, VM: 17 };

export async function regs(call: Call): Promise<void> {
  const task = await hangTask(call);
  const { state, states } = await stopped(task);
  const at = locate(state.pc, await namesFor(task, state));
  const { mode, bits, idle, registers } = state;
  const shown = Object.entries(registers).map(([name, value]) => [shownName(name, state), hex(value)]);
  const data = {
    cpu: states.indexOf(state),
    cpus: states.length,
    mode,
    bits,
    paging: pagingMode(registers),
    idle,
  };
  call.out.report(
    { ...data, pc: at.address, symbol: at.symbol, registers: Object.fromEntries(shown) },
    () => {
      const which = states.length > 1 ? `CPU ${data.cpu} of ${states.length}: ` : "";
      return `${which}${modeText(state)}${idle ? ", in hlt" : ""}\npc ${addressText(at)}\n${registerText(state)}`;
    },
  );
}

function shownName(name: string, { mode }: CpuState): string {
  return mode === "long" ? name : name.replace(/^r([a-z]{2})$/, "e$1");
}

function registerText(state: CpuState): string {
  const { registers } = state;
  const width = state.mode === "long" ? 64 : 32;
  const grid = (names: readonly string[], bits: number, columns: number): string => {
    const cells = names
      .filter((name) => name in registers)
      .map((name) => `${shownName(name, state).padEnd(3)} ${hexDigits(registers[name], bits)}`);
    return table(
      Array.from({ length: Math.ceil(cells.length / columns) }, (_, row) =>
        cells.slice(row * columns, (row + 1) * columns),
      ),
    );
  };
  const columns = width === 64 ? 3 : 4;
  const flags = Object.entries(FLAGS).filter(([, bit]) => (registers.eflags >> BigInt(bit)) & 1n);
  const tables = ["gdt", "idt"].filter((name) => `${name}_base` in registers);
  return [
    grid([...GENERAL.slice(0, width / 4), "rip"], width, columns),
    `eflags ${hexDigits(registers.eflags, 32)} ${flags.map(([name]) => name).join(" ")}`.trimEnd(),
    grid(["cs", "ss", "ds", "es", "fs", "gs"], 16, 6),
    grid(width === 64 ? ["fs_base", "gs_base"] : ["cs_base", "ss_base", "ds_base"], width, columns),
    grid(["cr0", "cr2", "cr3", "cr4", "efer"], width, columns),
    tables
      .map(
        (name) =>
          `${name} ${hexDigits(registers[`${name}_base`], width)} limit ${hexDigits(registers[`${name}_limit`], 16)}`,
      )
      .join("  "),
  ].join("\n");
}

export async function disasm(call: Call): Promise<void> {
  await showInstructions(call, call.args[0], parseNumber(call.args[1] ?? "10", "the number of instructions"));
}

/** Gives the address after the last one. */
export async function showInstructions(
  call: Call,
  start: string | undefined,
  wanted: number,
): Promise<bigint> {
  if (wanted < 1 || wanted > MOST_INSTRUCTIONS)
    throw new UsageError(`disasm shows 1 to ${MOST_INSTRUCTIONS} instructions`);
  const typedBits = call.option("bits");
  const bits = ([16, 32, 64] as const).find((it) => String(it) === typedBits);
  if (typedBits !== undefined && !bits) throw new UsageError(`--bits is 16, 32 or 64, not "${typedBits}"`);
  const task = await hangTask(call);
  const { state, space } =
    cpuOf(task.session) || start === undefined
      ? await stopped(task)
      : { state: undefined, space: new AddressSpace(await openMemory(task), NO_PAGING) };
  const { address, named } = await parseAddress(call, start ?? "$pc", state);
  const names = await namesFor(task, state);
  // While the CPU waits at reset, nearly all that has a name in a ROM is 32-bit code.
  const isRomSymbol =
    state?.bits === 16 &&
    named &&
    address !== state.pc &&
    address >= RESET_AREA.start &&
    address < 0xffffff00n;
  const size = bits ?? (isRomSymbol ? 32 : (state?.bits ?? (address >= RESET_VECTOR ? 16 : 32)));
  const options = {
    ...(size === state?.bits ? codeOptions(state) : { bits: size }),
    intel: call.flag("intel"),
  };
  const instructions = listInstructions(await disassemble(space, address, wanted, options), names, state?.pc);
  if (instructions.length === 0) throw notMapped(address);
  call.out.report({ bits: size, instructions }, () => listingText(instructions, true));
  return address + BigInt(instructions.map(({ bytes }) => bytes.replaceAll(" ", "")).join("").length / 2);
}

export async function bt(call: Call): Promise<void> {
  const task = await hangTask(call);
  const { state, space } = await stopped(task);
  const names = await namesFor(task, state);
  const frames = listFrames(await backtrace(space, state, names.table), names);

  call.out.report({ frames }, () => framesText(frames));
}

export async function translate(call: Call): Promise<void> {
  const { state, space } = await stopped(await hangTask(call));
  const { address } = await parseAddress(call, call.args[0], state);
  const { physical, entries, ...page } = await space.translate(address);
  const steps = entries.map(({ value, at, ...entry }) => ({
    ...entry,
    at: hex(at, 32),
    value: value === undefined ? undefined : hex(value, 32),
  }));
  const rows = steps.map((it) => [`${it.table}[${it.index}]`, `at ${it.at}`, it.value ?? "not in RAM"]);
  if (rows.length > 0) call.out.line(table(rows));
  if (physical === undefined) throw notMapped(address);
  const rights = [
    page.writable ? "writable" : "read-only",
    page.user ? "user" : "kernel",
    page.executable ? "executable" : "no execute",
  ];
  const how =
    space.mode === "off" ? "paging is off" : `${formatSize(page.pageSize)} page, ${rights.join(", ")}`;
  call.out.report(
    { address: hex(address, 32), physical: hex(physical, 32), paging: space.mode, ...page, entries: steps },
    `${hex(physical, 32)}  (${how})`,
  );
}
