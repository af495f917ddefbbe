import { GENERAL_NAMES } from "../../../emulator/cpu/state.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import type { CpuState } from "../../../hardware/target/cpu.js";
import { BoardError } from "../../../support/errors.js";
import { stepOnce } from "../bus/injected-code.js";
import type { Stub } from "../link/gdb-stub.js";

const RESET_VECTOR = BigInt(FLASH_END - 16);
/** `lgdtl %cs:0xfff7`, with its operand right behind it. */
const LOAD_GDT = [0x2e, 0x66, 0x0f, 0x01, 0x16, 0xf7, 0xff];
const SEGMENTS = ["cs", "ss", "ds", "es", "fs", "gs"];

/** Gives QEMU's CPU, which is still at its reset vector, the state of a CPU in protected mode. It has the MSRs already. */
export async function handOver(stub: Stub, { registers }: CpuState): Promise<void> {
  // A debugger cannot set the descriptor table's register.
  const operand = Buffer.alloc(6);
  operand.writeUInt16LE(Number(registers.gdt_limit));
  operand.writeUInt32LE(Number(registers.gdt_base), 2);
  const code = Buffer.concat([Buffer.from(LOAD_GDT), operand]);
  const original = await stub.peek(RESET_VECTOR, code.length);
  await stub.patch(RESET_VECTOR, code);
  await stepOnce(stub);
  await stub.patch(RESET_VECTOR, original);

  for (const name of ["cr3", "cr4", "cr0", ...SEGMENTS, ...GENERAL_NAMES, "eflags", "rip"])
    stub.setRegister(name, registers[name]);
  const taken = (await stub.state()).registers;
  const lost = ["gdt_base", "cr0", "cs_base", "ss_base", "rip"].find(
    (name) => taken[name] !== registers[name],
  );
  if (lost) throw new BoardError(`QEMU's CPU could not take over from the interpreter: its ${lost} differs`);
}
