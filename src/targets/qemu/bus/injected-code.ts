import { setTimeout as sleep } from "node:timers/promises";
import type { Width } from "../../../hardware/bus/access.js";
import { TIME_STAMP_MSR } from "../../../hardware/bus/access.js";
import { type CpuState, INTERRUPTS_ENABLED } from "../../../hardware/target/cpu.js";
import { noClflush } from "../../../hardware/target/stepwise.js";
import { BoardError, throwIfInterrupted } from "../../../support/errors.js";
import { hex, lowBits } from "../../../support/numbers.js";
import type { QemuInstance } from "../instance/instance.js";
import type { StopReply, Stub } from "../link/gdb-stub.js";
import type { Registers } from "../link/registers.js";
import { OPERAND_SIZE } from "../link/registers.js";

const RDMSR = [0x0f, 0x32];
const WRMSR = [0x0f, 0x30];
const CPUID = [0x0f, 0xa2];
const RDTSC = [0x0f, 0x31];
/** In EDX of CPUID leaf 1. */
const HAS_CLFLUSH = 1 << 19;
/** Through CS, with a whole 32-bit base. The address of the operand follows. */
const LOAD_TABLE = {
  gdt: { 16: [0x2e, 0x66, 0x0f, 0x01, 0x16], 32: [0x2e, 0x0f, 0x01, 0x15] },
  idt: { 16: [0x2e, 0x66, 0x0f, 0x01, 0x1e], 32: [0x2e, 0x0f, 0x01, 0x1d] },
};

const SPIN = [0xeb, 0xfe];
const ADDRESS_SIZE = 0x67;
const CLOBBERED = ["rax", "rbx", "rcx", "rdx", "rip", "eflags"];
/** Values of QEMU's single-step mask. */
const STEP_WITH_TIMERS = "3";
const FIRST_STEP_WAIT_MS = 50;
const LAST_STEP_WAIT_MS = 800;

type Inputs = Partial<Record<"rax" | "rbx" | "rcx" | "rdx", number>>;

/** Runs until the CPU stops by itself, `milliseconds` pass, or the signal fires. */
async function runFor(
  stub: Stub,
  run: Promise<StopReply>,
  milliseconds: number,
  signal?: AbortSignal,
): Promise<StopReply> {
  const interrupt = (): void => stub.link.interrupt();
  const timer = setTimeout(interrupt, milliseconds);
  signal?.addEventListener("abort", interrupt);
  try {
    return await run;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", interrupt);
  }
}

/**
 * Steps one instruction. QEMU reports no end to the step of a halted CPU, hence the time limit; and after a step that
 * hit a watchpoint it reports one stop without running anything, hence the comparison.
 */
export async function stepOnce(stub: Stub): Promise<StopReply> {
  const before = await stub.registers();
  for (let wait = FIRST_STEP_WAIT_MS, tries = 1; ; tries++) {
    const stop = await runFor(stub, stub.runAlone("step"), wait);
    if (stop.cause === "shutdown" || stop.watch !== undefined) return stop;
    if (!(await stub.registers()).bytes.equals(before.bytes)) return { cause: "debug" };
    if (stop.cause === "debug" && tries > 1) return stop;
    if (stop.cause === "debug") continue;
    if (wait >= LAST_STEP_WAIT_MS && (await stub.state()).idle) return stop;
    wait *= 4;
  }
}

/** How far before the CPU an instruction is put. Rounding down keeps it within a page that is known to hold code. */
function stepBack({ registers, pc }: CpuState): bigint {
  return registers.rip < 16n ? 0n : pc & 15n;
}

function littleEndian(value: number, length: number): number[] {
  return Array.from({ length }, (_, index) => Math.floor(value / 256 ** index) % 256);
}

/** What only the CPU can do. An instruction is put under it, run, and taken away, with every register put back. */
export class BorrowedCpu {
  /** Set while QEMU will not run the CPU until it is reset. */
  shutDown = false;
  readonly #machine: QemuInstance;

  constructor(machine: QemuInstance) {
    this.#machine = machine;
  }

  async readMsr(index: number): Promise<number[]> {
    // QEMU's rdmsr gives 0 for the time stamp.
    const code = index === TIME_STAMP_MSR ? RDTSC : RDMSR;
    const after = await this.#execute("rdmsr", () => [code, { rcx: index }]);
    return [after.low("rax"), after.low("rdx")];
  }

  async writeMsr(index: number, lo: number, hi: number): Promise<void> {
    await this.#execute("wrmsr", () => [WRMSR, { rcx: index, rax: lo, rdx: hi }]);
  }

  async cpuid(leaf: number, subleaf: number): Promise<number[]> {
    const after = await this.#execute("cpuid", () => [CPUID, { rax: leaf, rcx: subleaf }]);
    return ["rax", "rbx", "rcx", "rdx"].map((name) => after.low(name));
  }

  async checkClflush(): Promise<void> {
    const [, , , features] = await this.cpuid(1, 0);
    if (!(features & HAS_CLFLUSH)) throw noClflush();
  }

  /** A debugger cannot set the registers of the descriptor tables. */
  async loadTable(table: keyof typeof LOAD_TABLE, base: number, limit: number): Promise<void> {
    await this.#execute(`l${table}`, (state) => {
      if (state.bits === 64) throw new BoardError("a descriptor table cannot be changed in long mode");
      const opcode = LOAD_TABLE[table][state.bits];
      const length = opcode.length + state.bits / 8;
      const operand = littleEndian(Number(state.registers.rip - stepBack(state)) + length, state.bits / 8);
      return [[...opcode, ...operand], {}, [...littleEndian(limit, 2), ...littleEndian(base, 4)]];
    });
  }

  /** Reads or writes memory that answers only to its own CPU. QEMU does not enforce segment limits. */
  async move(address: number, width: Width, value?: number): Promise<number> {
    const after = await this.#execute(`an access to ${hex(address, 32)}`, ({ bits, registers }) => {
      if (registers.cr0 >> 31n) {
        throw new BoardError(
          "the local APIC cannot be reached while paging is on",
          "reset the machine first",
        );
      }
      const opcode = (value === undefined ? 0x8a : 0x88) + (width === 8 ? 0 : 1);
      const prefixes = [
        ...(bits === 16 ? [ADDRESS_SIZE] : []),
        ...(width !== 8 && width !== bits ? [OPERAND_SIZE] : []),
      ];
      const viaEbx = 0x03;
      return [
        [...prefixes, opcode, viaEbx],
        { rax: value ?? 0, rbx: (address - Number(registers.ds_base)) >>> 0 },
      ];
    });
    return (after.low("rax") & lowBits(width)) >>> 0;
  }

  /** QEMU's timers stand still while the CPU does, so it spins meanwhile, with interrupts off. */
  async passTime(microseconds: number, signal?: AbortSignal): Promise<void> {
    const { stub } = this.#machine;
    const state = await stub.state();
    const spin = (milliseconds: number, canRun: boolean): Promise<unknown> =>
      canRun
        ? runFor(stub, stub.runAlone("continue"), milliseconds, signal)
        : sleep(milliseconds, undefined, { signal }).catch(() => {});
    await this.#borrow(state, SPIN, {}, state.registers.eflags & ~INTERRUPTS_ENABLED, async (start) => {
      const end = performance.now() + microseconds / 1000;
      do
        await spin(
          Math.min(Math.ceil(end - performance.now()) + 1, 60_000),
          start !== undefined && !this.shutDown,
        );
      while (performance.now() < end && !signal?.aborted);
    });
    throwIfInterrupted(signal);
  }

  async #execute(
    what: string,
    assemble: (state: CpuState) => [code: number[], inputs: Inputs, data?: number[]],
  ): Promise<Registers> {
    const { stub } = this.#machine;
    const state = await stub.state();
    if (this.shutDown)
      throw new BoardError(`the CPU has shut down, and cannot run ${what}`, "reset the machine");
    if (state.registers.cpl !== 0n && what !== "cpuid") {
      throw new BoardError(
        `the CPU is in user mode, and may not run ${what}`,
        "halt it inside the kernel first",
      );
    }
    const [code, inputs, data = []] = assemble(state);
    // Only an interrupt wakes a halted CPU. During a step it is not taken, and stays pending.
    const flags = state.registers.eflags | (state.idle ? INTERRUPTS_ENABLED : 0n);
    return this.#borrow(state, [...code, ...data], inputs, flags, async (start) => {
      if (start === undefined) {
        throw new BoardError(
          `the CPU is at ${hex(state.pc)}, where lbsh cannot put the code for ${what}`,
          "put the flash back in read mode, or reset the machine",
        );
      }
      const mask = state.idle ? await stub.link.request("qqemu.sstep") : undefined;
      if (mask) stub.link.send(`Qqemu.sstep=${STEP_WITH_TIMERS}`);
      const stop = await stepOnce(stub);
      if (mask) stub.link.send(`Qqemu.sstep=${mask.replace(/^0x/, "")}`);
      this.shutDown = stop.cause === "shutdown";
      if (stop.cause === "interrupt") {
        throw new BoardError(
          `the CPU is halted and nothing wakes it, so it cannot run ${what}`,
          "reset the machine",
        );
      }
      const after = await stub.registers();
      if (after.wide("rip") !== start + BigInt(code.length)) throw new BoardError(`${what} faulted`);
      return after;
    });
  }

  /** `work` is given where the code starts, or nothing if it would not stay there, as in a flash that shows its status. */
  async #borrow<Result>(
    state: CpuState,
    code: number[],
    inputs: Inputs,
    flags: bigint,
    work: (start: bigint | undefined) => Promise<Result>,
  ): Promise<Result> {
    const { stub } = this.#machine;
    const back = stepBack(state);
    const [address, start] = [state.pc - back, state.registers.rip - back];
    const bytes = Buffer.from(code);
    const lent = await Promise.all([
      stub.peek(address, code.length),
      stub.patch(address, bytes),
      stub.peek(address, code.length),
    ]).catch((error) => {
      if (!(error instanceof BoardError)) throw error;
    });
    if (!lent?.[2].equals(bytes)) return work(undefined);
    const [original] = lent;
    for (const [name, value] of Object.entries({ ...inputs, rip: start, eflags: flags }))
      stub.setRegister(name, value);
    try {
      return await stub.withoutTraps(
        () => work(start),
        (trap) => trap === address,
      );
    } finally {
      for (const name of [...CLOBBERED, "rsp", "cs"]) stub.setRegister(name, state.registers[name]);
      // A CPU that would never have woken by itself goes back to its one-byte `hlt`.
      if (state.idle && !(state.registers.eflags & INTERRUPTS_ENABLED) && !(await stub.state()).idle)
        stub.setRegister("rip", state.registers.rip - 1n);
      await stub.patch(address, original);
    }
  }
}
