import type { CpuState, Trap } from "../../hardware/target/cpu.js";
import { UsageError } from "../../support/errors.js";
import { KiB } from "../../support/numbers.js";
import type { Task } from "../session/task.js";

/** Linux's stacks have these sizes, and are aligned to them. Firmware's are smaller. */
const STACK_BYTES = { 16: 256, 32: 8 * KiB, 64: 16 * KiB } as const;

/** Memory that the CPU uses to deliver an interrupt. */
interface Part {
  name: string;
  start: bigint;
  end: bigint;
}

function tablesOf({ mode, registers }: CpuState): Part[] {
  const table = (name: string, start: bigint, limit: bigint): Part => ({
    name,
    start,
    end: start + limit + 1n,
  });
  const { idt_base, idt_limit, gdt_base, gdt_limit } = registers;
  const most = 256n * { real: 4n, protected: 8n, long: 16n }[mode] - 1n;
  const interrupts = table("the interrupt table", idt_base, idt_limit < most ? idt_limit : most);
  return mode === "real" ? [interrupts] : [interrupts, table("the GDT", gdt_base, gdt_limit)];
}

function stackOf({ mode, registers }: CpuState): Part {
  const bits = mode === "real" ? 16 : mode === "long" ? 64 : 32;
  const size = BigInt(STACK_BYTES[bits]);
  const start = registers.ss_base + (BigInt.asUintN(bits, registers.rsp - 1n) & -size);
  return { name: "the stack", start, end: start + size };
}

/** QEMU aborts when an interrupt or an exception touches watched memory. Only the stacks and tables in use can be known. */
export function heedRiskyWatch(
  { session, warn }: Task,
  trap: Trap,
  states: readonly CpuState[],
  force: boolean,
): void {
  const { kind, address, length } = trap;
  const part = states
    .flatMap((state) => [
      ...(kind === "read" ? [] : [stackOf(state)]),
      ...(kind === "write" ? [] : tablesOf(state)),
    ])
    .find(({ start, end }) => address < end && start < address + BigInt(length));
  if (kind === "execute" || !part) return;
  const cause = `this watches ${part.name}, and QEMU aborts if an interrupt or an exception touches watched memory`;
  if (session.target.traits.borrowed && !force)
    throw new UsageError(cause, "use hbreak, or add --force if you accept that QEMU may abort");
  warn(cause);
}
