import type { MemoryRange } from "../../../engine/hangs/memory-range.js";
import { paused } from "../../../engine/hangs/stopped-cpu.js";
import { namesFor } from "../../../engine/hangs/symbols.js";
import type { CpuState } from "../../../hardware/target/cpu.js";
import { UsageError } from "../../../support/errors.js";
import { parseNumber, parseWide } from "../../../support/numbers.js";
import { closest } from "../../../support/suggest.js";
import type { Call } from "../../syntax/command.js";
import { hangTask } from "./hang-task.js";

export interface TypedAddress {
  address: bigint;
  /** Whether it came from a symbol or a register, and so is not a physical address. */
  named: boolean;
}

/** Reads a number, `$register`, a symbol or `segment:offset`, with any number of `+N` and `-N` after it. */
export async function parseAddress(
  call: Call,
  text: string,
  state: CpuState | undefined,
): Promise<TypedAddress> {
  const [first, ...terms] = text.replace(/^\*/, "").split(/(?=[+-])/);
  const realMode = /^(?:0x)?([0-9a-f]{1,4}):(?:0x)?([0-9a-f]{1,4})$/i.exec(first);
  const named = !realMode && !/^\d|^[0-9a-f]{16}$|^[+-]|^$/i.test(first);
  let address: bigint;
  if (realMode) address = BigInt(`0x${realMode[1]}`) * 16n + BigInt(`0x${realMode[2]}`);
  else if (!named) address = parseWide(first, "an address");
  else
    address = first.startsWith("$")
      ? registerValue(first.slice(1), state)
      : await symbolValue(call, first, state);
  for (const term of terms) address += parseWide(term.slice(1), "an offset") * (term[0] === "-" ? -1n : 1n);
  if (address !== BigInt.asUintN(64, address))
    throw new UsageError(`${text} is outside the address space`, "give an address of at most 64 bits");
  return { address, named };
}

/** Reads an address and a length. A name is a virtual address, wherever there is a CPU to translate it. */
export async function typedRange(
  call: Call,
  [startText, lengthText]: readonly string[],
  state: CpuState | undefined,
): Promise<MemoryRange> {
  const length = parseNumber(lengthText, "the length");
  if (length === 0) throw new UsageError("the length is 0", "give the number of bytes");
  const { address, named } = await parseAddress(call, startText, state);
  return { address, length, virtual: call.flag("virtual") || (named && state !== undefined) };
}

/** As in `$rsp+8`. It is a bigint where the CPU is in long mode. */
export async function cpuRegisterValue(call: Call, text: string): Promise<number | bigint> {
  return paused(await hangTask(call), async ([state]) => {
    const { address } = await parseAddress(call, text, state);
    return state.mode === "long" || address > 0xffffffffn ? address : Number(address);
  });
}

function registerValue(name: string, state: CpuState | undefined): bigint {
  const wide = name.toLowerCase().replace(/^e?([abcd]x|[sd]i|[sbi]p)$/, "r$1");
  const value =
    wide === "pc"
      ? state?.pc
      : state && Object.hasOwn(state.registers, wide)
        ? state.registers[wide]
        : undefined;
  if (value !== undefined) return value;
  throw new UsageError(
    `there is no register $${name}`,
    state ? "regs lists them" : "this target has no registers to show",
  );
}

async function symbolValue(call: Call, name: string, state: CpuState | undefined): Promise<bigint> {
  const { table } = await namesFor(await hangTask(call), state);
  const address = table.addressOf(name);
  if (address !== undefined) return address;
  const near = /^[0-9a-f]+$/i.test(name)
    ? `0x${name}`
    : closest(
        name,
        table.names().filter((it) => it[0] === name[0]),
      );
  throw new UsageError(
    `there is no symbol ${name}`,
    near ? `did you mean ${near}?` : "symbols FILE reads a ROM's ELF, a vmlinux or a System.map",
  );
}
