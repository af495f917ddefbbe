import type { Cycle } from "../../../hardware/board/model.js";
import type { Uart } from "../../../hardware/board/uart.js";
import type { Width } from "../../../hardware/bus/access.js";
import { PAGE_BYTES } from "../../../hardware/bus/address-map.js";
import { UART_PORTS } from "../../../hardware/bus/uart-ports.js";
import type { Trap } from "../../../hardware/target/cpu.js";
import { hexDigits } from "../../../support/numbers.js";
import { carryToUart } from "../bus/mapped-uart.js";
import type { QemuInstance } from "../instance/instance.js";
import type { MemoryInstruction } from "./memory-instructions.js";
import { loadRegister, type Moment } from "./memory-traps.js";

const LOOK_BACK = 48;
const INTERRUPTS_ON = 0x200;
/** Where 32-bit and 64-bit Linux keep the fixed mapping of an early console. */
const FIXED_MAPPINGS: Trap[] = [
  { kind: "access", address: 0xffffa000n, length: 0x5000 },
  { kind: "access", address: 0xffffffffff5f0000n, length: 0x210000 },
];

/**
 * Carries the accesses of code on the CPU to a console in memory. Each register has its own watchpoint, which
 * tells the address even after a load has overwritten it.
 */
export class ConsoleTraps {
  readonly #machine: QemuInstance;
  readonly #uart: Uart;
  /** By the code that ends with them. */
  readonly #moves = new Map<string, MemoryInstruction | undefined>();
  #traps: Trap[] = [];
  /** Where a kernel has mapped the first register. */
  #virtualAddress: bigint | undefined;
  #expectsKernel = false;
  #tripwires: Trap[] = [];

  constructor(machine: QemuInstance, uart: Uart) {
    this.#machine = machine;
    this.#uart = uart;
  }

  /** Linux reads a register of its console before it prints. Stopping there saves the first character. */
  expectKernel(): void {
    this.#expectsKernel = true;
  }

  arm(): void {
    const { stub } = this.#machine;
    if (this.#expectsKernel && this.#tripwires.length === 0) {
      this.#tripwires = [...FIXED_MAPPINGS];
      for (const trap of this.#tripwires) stub.addTrap(trap);
    }
    if (this.#traps.length > 0) return;
    const { address, stride } = this.#uart;
    this.#traps = Array.from({ length: UART_PORTS }, (_, register) => ({
      kind: "access",
      address: (this.#virtualAddress ?? BigInt(address)) + BigInt(register * stride),
      length: stride,
    }));
    for (const trap of this.#traps) stub.addTrap(trap);
  }

  disarm(): void {
    this.#stopExpecting();
    for (const trap of this.#traps.splice(0)) this.#machine.stub.removeTrap(trap);
    this.#virtualAddress = undefined;
  }

  owns(watchpoint: bigint): boolean {
    return [...this.#traps, ...this.#tripwires].some(({ address }) => address === watchpoint);
  }

  /** The access has met nothing in QEMU. This makes it again, at the UART, and gives its cycle. */
  async afterHit(watchpoint: bigint, moment: Moment): Promise<Cycle[]> {
    const { registers } = moment;
    if (this.#tripwires.some(({ address }) => address === watchpoint)) {
      // Until paging is on, the flash is at the first of them.
      if (registers.paging && (await this.followKernel())) this.#stopExpecting();
      return [];
    }
    const isAtConsole = registers.paging === (this.#virtualAddress !== undefined);
    const move = isAtConsole ? await this.#moveBefore(moment) : undefined;
    if (!move) return [];
    const { target, source = 0, operands } = move;
    const cycle: Cycle = {
      ...this.#uart.place(this.#traps.findIndex(({ address }) => address === watchpoint)),
      width: (Math.min(operands[0].bytes, 4) * 8) as Width,
      write: !target,
      value: typeof source === "number" ? source : registers.part(source),
    };
    const value = await carryToUart(this.#machine.stub, this.#uart, cycle);
    if (target) loadRegister(this.#machine.stub, target, registers, cycle.width, value);
    return [cycle];
  }

  /**
   * Looks for the console in the page tables, and tells whether to look again. Linux maps an early console before it
   * enables interrupts, and waits for it for as long as it takes.
   */
  async followKernel(): Promise<boolean> {
    if (this.#virtualAddress !== undefined) return false;
    const { stub } = this.#machine;
    const registers = await stub.registers();
    if (!registers.paging) return true;
    if (registers.low("eflags") & INTERRUPTS_ON) {
      this.#stopExpecting();
      return false;
    }
    const offset = this.#uart.address % PAGE_BYTES;
    // The no-execute bit may be left in the address. The third flag marks a large page.
    const mapping = new RegExp(`^(\\w+): [08]0+${hexDigits(this.#uart.address - offset)} ..-`, "m");
    const page = mapping.exec(await stub.monitor("info tlb"))?.[1];
    if (page === undefined) return true;
    this.disarm();
    this.#virtualAddress = BigInt(`0x${page}`) + BigInt(offset);
    return false;
  }

  #stopExpecting(): void {
    this.#expectsKernel = false;
    for (const trap of this.#tripwires.splice(0)) this.#machine.stub.removeTrap(trap);
  }

  async #moveBefore({ pc, mode, registers }: Moment): Promise<MemoryInstruction | undefined> {
    const end = mode.bits === 64 ? registers.wide("rip") : BigInt(pc);
    const code = await this.#machine.stub.peek(end - BigInt(LOOK_BACK), LOOK_BACK);
    const key = `${mode.bits} ${code.toString("hex")}`;
    if (!this.#moves.has(key)) {
      const { decodeEndingAt } = await import("./memory-instructions.js");
      const isMove = ({ target, source }: MemoryInstruction): boolean => (target ?? source) !== undefined;
      this.#moves.set(key, decodeEndingAt(code, mode.bits, pc).find(isMove));
    }
    return this.#moves.get(key);
  }
}
