/**
 * Programming a flash takes several cycles a byte, and a trap for each would make it crawl. So once code in RAM has
 * touched the flash, the host interprets it for as long as it keeps to plain instructions, the flash and reading RAM.
 * The model judges every cycle all the same, and the CPU goes on from where the host left off.
 */

import type { Bus, PageUse } from "../../../emulator/cpu/bus.js";
import { ECX } from "../../../emulator/cpu/core.js";
import { PAGE_BYTES, Page } from "../../../emulator/cpu/host-memory.js";
import { PLAIN } from "../../../emulator/instructions/repertoire.js";
import { NoCodeError, UnsupportedCodeError, X86 } from "../../../emulator/x86.js";
import { DELAY_LOOP } from "../../../hardware/board/post-codes.js";
import type { Width } from "../../../hardware/bus/access.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { GENERAL_NAMES } from "../../../hardware/target/cpu.js";
import type { ModelHost } from "../../../hardware/target/model-host.js";
import type { Stub } from "../link/gdb-stub.js";
import type { Registers } from "../link/registers.js";

/** The machine cannot be paused meanwhile. */
const MOST_INSTRUCTIONS = 500_000;

class LeaveToCpu extends Error {}

function leave(): never {
  throw new LeaveToCpu();
}

/** One stretch of flat 32-bit code. It stores only to the flash, so the RAM that it has read stays true. */
export class RunAhead implements Bus {
  readonly #stub: Stub;
  readonly #modelHost: ModelHost;
  readonly #flash: Buffer;
  readonly #cpu = new X86(this, PLAIN);
  readonly #pages = new Map<number, Page>();

  constructor(stub: Stub, modelHost: ModelHost, flash: Buffer) {
    this.#stub = stub;
    this.#modelHost = modelHost;
    this.#flash = flash;
  }

  async run(registers: Registers): Promise<void> {
    const cpu = this.#cpu;
    cpu.enterFlat(registers.low("rip"), registers.low("eflags"));
    cpu.registers.set(GENERAL_NAMES.map((name) => registers.low(name)));
    try {
      await cpu.run(MOST_INSTRUCTIONS);
    } catch (error) {
      if (![LeaveToCpu, NoCodeError, UnsupportedCodeError].some((kind) => error instanceof kind)) throw error;
    }
    const after = cpu.state().registers;
    for (const name of [...GENERAL_NAMES, "rip", "eflags"]) registers.set(name, Number(after[name]));
    this.#stub.commit(registers);
  }

  /** Only RAM that simply works is read. */
  async page(start: number, use: PageUse): Promise<Page | undefined> {
    const range = { start, length: PAGE_BYTES };
    const isRam = start + PAGE_BYTES <= (this.#modelHost.model?.ramBytes ?? 0);
    if (use === "write" || !isRam || this.#modelHost.watches(range, false)) return undefined;
    if (!this.#pages.has(start)) {
      const page = new Page();
      await this.#stub.readBytes(range, page.bytes);
      this.#pages.set(start, page);
    }
    return this.#pages.get(start);
  }

  read(address: number, width: Width): number {
    const offset = this.#offsetInFlash(address, width);
    const reply = this.#modelHost.judge(
      { space: "mem", address, width, write: false, value: 0 },
      this.#cpu.pc,
    );
    return reply?.kind === "answer" ? reply.value : this.#flash.readUIntLE(offset, width / 8);
  }

  write(address: number, width: Width, value: number): void {
    this.#offsetInFlash(address, width);
    this.#modelHost.judge({ space: "mem", address, width, write: true, value }, this.#cpu.pc);
  }

  /** A delay is made in one turn, so that no stretch ends inside it and loses its time. */
  readPort(): number {
    const { pc, registers } = this.#cpu;
    const code = this.#pages.get(pc - (pc % PAGE_BYTES))?.bytes.subarray(pc % PAGE_BYTES);
    if (!DELAY_LOOP.every((byte, at) => code?.[at] === byte) || registers[ECX] === 0) leave();
    this.#modelHost.now += registers[ECX] >>> 0;
    registers[ECX] = 1;
    return 0xff;
  }

  writePort = leave;
  readMsr = leave;
  writeMsr = leave;
  cpuid = leave;

  #offsetInFlash(address: number, width: Width): number {
    const offset = address - FLASH_END + this.#flash.length;
    return offset >= 0 && offset + width / 8 <= this.#flash.length ? offset : leave();
  }
}
