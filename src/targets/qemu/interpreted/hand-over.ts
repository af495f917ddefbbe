import { type CpuState, GENERAL_NAMES } from "../../../hardware/target/cpu.js";
import { BoardError } from "../../../support/errors.js";
import type { BoardParts } from "./board-parts.js";

const SEGMENTS = ["cs", "ss", "ds", "es", "fs", "gs"];

/** Gives QEMU's CPU, which is still at its reset vector, the state of a CPU in protected mode. It has the MSRs already. */
export async function handOver({ machine, bus }: BoardParts, { registers }: CpuState): Promise<void> {
  const { stub } = machine;
  await bus.cpu.loadTable("gdt", Number(registers.gdt_base), Number(registers.gdt_limit));
  for (const name of ["cr3", "cr4", "cr0", ...SEGMENTS, ...GENERAL_NAMES, "eflags", "rip"])
    stub.setRegister(name, registers[name]);
  const taken = (await stub.state()).registers;
  const lost = ["gdt_base", "cr0", "cs_base", "ss_base", "rip"].find(
    (name) => taken[name] !== registers[name],
  );
  if (lost) throw new BoardError(`QEMU's CPU could not take over from the interpreter: its ${lost} differs`);
}
