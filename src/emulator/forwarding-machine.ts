/** An emulated CPU on a platform that forwards to a board, with the loop that gives it time, interrupts and resets. */

import { setImmediate } from "node:timers/promises";
import type { ResetKind } from "../hardware/bus/access.js";
import { FLASH_END } from "../hardware/bus/address-map.js";
import { LONGEST_INSTRUCTION } from "../hardware/target/cpu.js";
import { EDX } from "./cpu/core.js";
import { decode } from "./decode/decode.js";
import { Platform, type PlatformOptions, type Watcher } from "./platform/platform.js";
import { X86 } from "./x86.js";

/** So many instructions take some hundredths of a second, after which signals and timers get their turn. */
const SLICE = 200_000;
/** The board is told of a long wait in pieces, so that the firmware's seconds are real ones. */
const LONGEST_OWED_NS = 100_000_000;

export type MachineStop =
  | "limit"
  | "requested"
  | "breakpoint"
  /** In a `hlt`, or a jump to itself, that no interrupt will end. */
  | "halted"
  | "tripleFault"
  | "powerOff"
  | ResetKind;

export class ForwardingMachine {
  readonly cpu: X86;
  readonly platform: Platform;
  readonly #watcher: Pick<Watcher, "waitsLong">;
  readonly #signature: number;
  #requested: MachineStop | undefined;

  /** `signature` is the CPU's family and model, which firmware finds in EDX after a reset. */
  constructor({
    signature = 0,
    ...options
  }: Omit<PlatformOptions, "makeCpu" | "request"> & { signature?: number }) {
    let cpu: X86 | undefined;
    this.#watcher = options.watcher;
    this.platform = new Platform({
      ...options,
      request: (what) => this.stop(what),
      makeCpu(bus) {
        cpu = new X86(bus);
        return cpu;
      },
    });
    this.cpu = cpu as X86;
    this.#signature = this.cpu.registers[EDX] = signature;
  }

  /** Ends the run after the instruction in hand. What the firmware has asked for is never lost to a plain request. */
  stop(why: MachineStop = "requested"): void {
    if (why !== "requested" || !this.#requested) this.#requested = why;
    this.cpu.requestStop();
  }

  /** Writes may still wait in the outbox afterwards. A reset is left to the caller, which knows the board. */
  async run(limit = Infinity): Promise<MachineStop> {
    const { cpu, platform } = this;
    const { clock, outbox } = platform.parts;
    const first = cpu.instructions;
    let breathedAt = first;
    this.#requested = undefined;
    while (cpu.instructions - first < limit) {
      if (cpu.instructions > first && cpu.isAtBreakpoint) return "breakpoint";
      const taken = outbox.taken;
      const end = await cpu.run(Math.min(limit - (cpu.instructions - first), this.#interruptOrSlice()));
      if (platform.ram.needsReview) await platform.ram.review();
      if (this.#requested) return this.#requested;
      if (end === "breakpoint" || end === "tripleFault") return end;
      const waitsForInterrupt =
        end === "halted" || (end === "limit" && outbox.taken === taken && this.#jumpsToItself());
      if (waitsForInterrupt) {
        const { due } = platform.interrupt;
        if (due === undefined || !cpu.acceptsInterrupts) return "halted";
        clock.wait(Math.max(0, due - clock.now));
      }
      if (clock.owed >= LONGEST_OWED_NS) {
        this.#watcher.waitsLong();
        await outbox.catchUp();
      }
      if (cpu.instructions - breathedAt >= SLICE) {
        breathedAt = cpu.instructions;
        await setImmediate();
      }
      if (this.#requested) return this.#requested;
    }
    return "limit";
  }

  /** Where the CPU comes back to, if it stands at a call, a software interrupt or a `rep`. */
  get returnAddress(): number | undefined {
    const { pc } = this.cpu;
    const bytes = this.platform.memory.peekAll({
      start: pc,
      length: Math.min(LONGEST_INSTRUCTION, FLASH_END - pc),
    });
    const next = bytes && decode(bytes, this.cpu.state().bits === 32);
    const comesBack = next && (/^(?:Call|Int)/.test(next.name) || next.repeat !== 0);
    return comesBack ? pc + next.length : undefined;
  }

  restart(kind: ResetKind): void {
    this.platform.reset(kind);
    this.cpu.reset();
    this.cpu.registers[EDX] = this.#signature;
  }

  /** Hands over the timer's interrupt if it is due, and gives how far the CPU may run before it is asked again. */
  #interruptOrSlice(): number {
    const { interrupt, parts } = this.platform;
    const { due } = interrupt;
    if (due === undefined) return SLICE;
    if (due > parts.clock.now) return Math.min(SLICE, parts.clock.instructionsUntil(due));
    if (!this.cpu.acceptsInterrupts) return SLICE;
    this.cpu.interrupt(interrupt.acknowledge());
    return 1;
  }

  #jumpsToItself(): boolean {
    const [opcode, distance] = this.platform.memory.peekAll({ start: this.cpu.pc, length: 2 }) ?? [];
    return opcode === 0xeb && distance === 0xfe;
  }
}
