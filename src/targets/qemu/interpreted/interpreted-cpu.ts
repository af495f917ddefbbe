import { setImmediate } from "node:timers/promises";
import { EAX, ECX, EDI, ESP } from "../../../emulator/cpu/core.js";
import { DF } from "../../../emulator/cpu/flags.js";
import { NoCodeError, UnsupportedCodeError } from "../../../emulator/x86.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import type { CpuState } from "../../../hardware/target/cpu.js";
import type { Observer } from "../cpu/supervisor.js";
import type { BoardParts } from "./board-parts.js";
import { handOver } from "./hand-over.js";
import { StageBus } from "./stage-bus.js";

/** `rep stosl` */
const FILL = [0xf3, 0xab];
/** Signals and the console are heard between two such stretches. */
const INSTRUCTIONS_AT_ONCE = 200_000;
/** Starting and stopping QEMU's clock takes about as long as this many microseconds. */
const LEAST_TIME_PASSED = 1000;
const PAGING = 0x80000000n;

/** Why the CPU can run no further. */
export type Mishap =
  | { reason: "tripleFault" | "powerOff" }
  | { reason: "exception"; vector: number; pc: number }
  | { reason: "noCode"; pc: number }
  | { reason: "unsupported"; message: string };

/** Runs a stand-in's ROM on the x86 interpreter, while QEMU's own CPU waits at its reset vector. */
export class InterpretedCpu {
  readonly #parts: BoardParts;
  readonly #bus: StageBus;
  #mishap: Mishap | undefined;

  /** `bootSize` is how much of the top of the flash holds the ROM's code and tables. */
  constructor(parts: BoardParts, bootSize: number) {
    this.#parts = parts;
    const bus = new StageBus(parts, bootSize);
    this.#bus = bus;
    const { x86 } = bus;
    const flash = parts.machine.flash ?? Buffer.alloc(0);
    this.#findFills(FLASH_END - flash.length, flash);
    bus.onCode = (start, { bytes }) => {
      this.#findFills(start, bytes);
      x86.requestStop();
    };
    // Until the monitor sets up an interrupt table, the first exception is the one to name.
    x86.onException = (vector) => {
      if (x86.state().registers.idt_base !== 0n) return;
      this.#mishap = { reason: "exception", vector, pc: x86.pc };
      x86.requestStop();
    };
    parts.events.on("reset", () => {
      bus.wasReset = true;
      x86.requestStop();
    });
    bus.restart();
  }

  /** As `QemuTarget.observe`. */
  observe(observer: Observer): void {
    this.#bus.observer = observer;
  }

  state(): CpuState {
    return this.#bus.x86.state();
  }

  /** Leaves a routine that keeps its return address in ESP. */
  returnToCaller(): void {
    const { x86 } = this.#bus;
    x86.jump(x86.registers[ESP]);
  }

  /** Runs until the observer asks for a stop, the CPU halts, or a short while has passed. QEMU has then caught up. */
  async advance(): Promise<Mishap | undefined> {
    const { machine } = this.#parts;
    try {
      await this.#run();
    } catch (error) {
      if (error instanceof NoCodeError) this.#mishap = { reason: "noCode", pc: error.address };
      else if (error instanceof UnsupportedCodeError)
        this.#mishap = { reason: "unsupported", message: error.message };
      else throw error;
    }
    await this.#passTime();
    await machine.stub.caughtUp();
    if ((await machine.explainShutdown()) === "powerOff") this.#mishap = { reason: "powerOff" };
    await setImmediate();
    return this.#mishap;
  }

  /** Leaves QEMU's CPU ready to go on from where this one stands. */
  handOver(): Promise<void> {
    return handOver(this.#parts, this.state());
  }

  async #run(): Promise<void> {
    const bus = this.#bus;
    const { x86 } = bus;
    const last = x86.instructions + INSTRUCTIONS_AT_ONCE;
    bus.wantsStop = false;
    while (!bus.wantsStop && !this.#mishap && x86.instructions < last) {
      if (x86.breakpoints.has(x86.pc) && (await this.#takeFill())) continue;
      const end = await x86.run(last - x86.instructions);
      if (bus.wasReset) bus.restart();
      else if (end === "tripleFault") this.#mishap = { reason: end };
      else if (end === "halted") return;
    }
  }

  /** QEMU's timers stand still while its CPU does, and a loop may be reading one. A read takes a microsecond. */
  async #passTime(): Promise<void> {
    const microseconds = this.#bus.readsOfQemu;
    if (microseconds < LEAST_TIME_PASSED) return;
    this.#bus.readsOfQemu = 0;
    await this.#parts.bus.cpu.passTime(microseconds);
  }

  /** Most of what is found is data, which does no harm: a breakpoint fires only where an instruction starts. */
  #findFills(start: number, code: Uint8Array): void {
    const bytes = Buffer.from(code.buffer, code.byteOffset, code.length);
    const fill = Buffer.from(FILL);
    for (let at = bytes.indexOf(fill); at >= 0; at = bytes.indexOf(fill, at + 1))
      this.#bus.x86.breakpoints.add(start + at);
  }

  /** Makes all of a fill as one access. Gives `false` where the CPU should run the instruction itself. */
  async #takeFill(): Promise<boolean> {
    const { x86 } = this.#bus;
    const { registers } = x86;
    const [address, length, value] = [registers[EDI] >>> 0, 4 * (registers[ECX] >>> 0), registers[EAX] >>> 0];
    if (length === 0 || this.#parts.scratch.contains(address) || !this.#bus.isAt(FILL)) return false;
    const { bits, registers: all } = x86.state();
    if (bits !== 32 || all.es_base !== 0n || all.cr0 & PAGING || all.eflags & BigInt(DF)) return false;
    await this.#bus.perform({ kind: "fill", address, length, value });
    [registers[ECX], registers[EDI]] = [0, address + length];
    return true;
  }
}
