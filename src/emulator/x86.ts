import type { CpuState } from "../hardware/target/cpu.js";
import { BoardError } from "../support/errors.js";
import { hex } from "../support/numbers.js";
import type { Bus } from "./cpu/bus.js";
import { Cr0 } from "./cpu/control.js";
import { Core, ESP } from "./cpu/core.js";
import { IF } from "./cpu/flags.js";
import { PAGE_BYTES } from "./cpu/host-memory.js";
import { enterHandler, escalate } from "./cpu/interrupts.js";
import { CS } from "./cpu/segment.js";
import { Fault, Lack, NoCode, protectionFault, Wait } from "./cpu/signals.js";
import { stateOf } from "./cpu/state.js";
import type { Family } from "./decode/decode.js";
import { type Compiled, compile, describeInstruction } from "./fetch.js";
import { EVERYTHING } from "./instructions/repertoire.js";

export type RunEnd = "limit" | "requested" | "breakpoint" | "halted" | "tripleFault";

/** The code needs something that the interpreter lacks. The CPU stands at that instruction. */
export class UnsupportedCodeError extends BoardError {}

/** The CPU was to fetch from a page that the bus did not give. */
export class NoCodeError extends BoardError {
  constructor(readonly address: number) {
    super(`the CPU jumped to ${hex(address, 32)}, where there is no flash or RAM to run code from`);
  }
}

/** A 32-bit x86 in ring 0: real, unreal and protected mode, paging, exceptions, MMX, SSE moves, basic x87. */
export class X86 {
  /** Linear addresses. A run does not stop at its own first instruction. */
  readonly breakpoints = new Set<number>();
  /** Called once before each instruction, however often it has to wait. */
  onInstruction: ((pc: number, length: number) => void) | undefined;
  /** Called when an instruction faults, with the CPU at that instruction. */
  onException: ((vector: number) => void) | undefined;
  readonly #bus: Bus;
  readonly #repertoire: readonly Family[];
  #cpu: Core;
  /** What the instruction in hand found, to take it back. */
  #espBefore = 0;
  #flagsBefore = 0;
  #isInside = false;
  /** The instruction in hand has been tried before. */
  #isRetry = false;
  /** An exception or interrupt whose handler comes next. */
  #event: Fault | number | undefined;
  #isShutDown = false;
  #isStopRequested = false;
  #hasStalePages = false;

  /** Pages hold decoded code, so CPUs with different repertoires must not share them. */
  constructor(bus: Bus, repertoire: readonly Family[] = EVERYTHING) {
    this.#bus = bus;
    this.#repertoire = repertoire;
    this.#cpu = new Core(bus);
  }

  /** The linear address of the instruction being run, or of the next one when stopped. */
  get pc(): number {
    return (this.#cpu.cs.base + this.#eip) >>> 0;
  }

  /** It goes on counting through resets. */
  get instructions(): number {
    return this.#cpu.count;
  }

  /** EAX, ECX, EDX, EBX, ESP, EBP, ESI and EDI. A reset makes a new array. */
  get registers(): Int32Array {
    return this.#cpu.general;
  }

  get acceptsInterrupts(): boolean {
    const { flags, shadowAt, count } = this.#cpu;
    return (flags & IF) !== 0 && shadowAt !== count && this.#event === undefined && !this.#isRetry;
  }

  /** Whether the next instruction has a breakpoint and has not begun, as a `rep` has between its rounds. */
  get isAtBreakpoint(): boolean {
    const { isHalted, isRepeating } = this.#cpu;
    return this.breakpoints.has(this.pc) && !isHalted && !isRepeating && this.#event === undefined;
  }

  /** The CPU must be stopped. */
  reset(): void {
    this.#cpu = new Core(this.#bus, this.#cpu.count);
    this.#event = undefined;
    this.#isShutDown = this.#isRetry = false;
  }

  /** Takes over 32-bit code whose segments all start at 0. It has no IDT, so a fault is a triple fault. */
  enterFlat(eip: number, flags: number): void {
    this.reset();
    const cpu = this.#cpu;
    cpu.control[0] |= Cr0.protection;
    for (const [number, segment] of cpu.segments.entries())
      segment.loadDescriptor(number === CS ? 0x08 : 0x10, 0xffff, number === CS ? 0xcf_9b00 : 0xcf_9300);
    Object.assign(cpu, { eip: eip | 0, flags: flags | 0 });
    cpu.idt.limit = 0;
  }

  /** Moves a stopped CPU to an offset in its code segment. An instruction that it had begun is given up. */
  jump(eip: number): void {
    const cpu = this.#cpu;
    cpu.eip = eip | 0;
    cpu.answers.clear();
    this.#isRetry = cpu.isRepeating = cpu.isHalted = false;
  }

  /** It is taken at the start of the next run, and ends a halt. */
  interrupt(vector: number): void {
    this.#event = vector;
  }

  /** Ends the run after the instruction in hand, or after this round of a `rep`. */
  requestStop(): void {
    this.#isStopRequested = this.#cpu.needsAttention = true;
  }

  /** Asks the bus for its pages again, from the next instruction on. */
  forgetPages(): void {
    this.#hasStalePages = this.#cpu.needsAttention = true;
  }

  state(): CpuState {
    return stateOf(this.#cpu, this.#eip);
  }

  /** Runs up to `limit` instructions. Entering a handler counts as one. */
  async run(limit: number): Promise<RunEnd> {
    const cpu = this.#cpu;
    const first = cpu.count;
    cpu.lastCount = first + limit;
    this.#isStopRequested = false;
    for (;;) {
      try {
        const end = this.#settle() ?? (cpu.count >= cpu.lastCount ? "limit" : this.#runStretch(first));
        if (end) return end;
      } catch (thrown) {
        this.#takeBack();
        if (thrown instanceof Fault) this.#raise(thrown);
        else if (thrown instanceof Wait) await thrown.answered;
        else throw this.#explain(thrown);
      }
    }
  }

  get #eip(): number {
    return this.#isInside ? this.#cpu.start : this.#cpu.eip;
  }

  /** Between instructions: whatever was asked for meanwhile. */
  #settle(): RunEnd | undefined {
    const cpu = this.#cpu;
    if (this.#isRetry) return undefined;
    if (this.#hasStalePages) cpu.memory.forgetPages();
    this.#hasStalePages = cpu.needsAttention = false;
    if (this.#isShutDown) return "tripleFault";
    if (this.#isStopRequested) return "requested";
    return cpu.isHalted && this.#event === undefined ? "halted" : undefined;
  }

  /** Runs on until something needs attention. */
  #runStretch(first: number): RunEnd | undefined {
    if (this.#event !== undefined) return this.#deliver(this.#event);
    const cpu = this.#cpu;
    const { memory, cs, answers, lastCount } = cpu;
    const codeLimit = cs.limit;
    const isWatched = this.breakpoints.size > 0 || this.onInstruction !== undefined;
    let [pageNumber, code]: [number, (Compiled | undefined)[]] = [-1, []];
    do {
      const pc = (cs.base + cpu.eip) | 0;
      const isNew = isWatched && !this.#isRetry && !cpu.isRepeating;
      if (isNew && cpu.count !== first && this.breakpoints.has(pc >>> 0)) return "breakpoint";
      // Since the 286, IP does not wrap when code runs off the end of its segment.
      if (cpu.eip >>> 0 > codeLimit) throw protectionFault();
      if (pc >>> 12 !== pageNumber) {
        code = memory.codePage(pc).decoded(cs.isBig);
        pageNumber = pc >>> 12;
      }
      const { length, run } =
        code[pc & (PAGE_BYTES - 1)] ?? compile(cpu, memory.codePage(pc), pc, this.#repertoire);
      if (isNew) this.onInstruction?.(pc >>> 0, length);
      this.#begin();
      cpu.eip = (cpu.eip + length) | 0;
      run(cpu);
      cpu.count++;
      this.#isInside = this.#isRetry = false;
      if (answers.taken > 0) answers.clear();
    } while (!cpu.needsAttention && cpu.count < lastCount);
    return undefined;
  }

  #deliver(event: Fault | number): undefined {
    const cpu = this.#cpu;
    this.#begin();
    if (typeof event === "number") enterHandler(cpu, event);
    else enterHandler(cpu, event.vector, event.errorCode);
    cpu.count++;
    cpu.answers.clear();
    this.#event = undefined;
    this.#isInside = this.#isRetry = cpu.isHalted = cpu.isRepeating = false;
  }

  #begin(): void {
    const cpu = this.#cpu;
    cpu.start = cpu.eip;
    this.#espBefore = cpu.general[ESP];
    this.#flagsBefore = cpu.flags;
    this.#isInside = true;
  }

  #takeBack(): void {
    const cpu = this.#cpu;
    cpu.answers.rewind();
    if (!this.#isInside) return;
    cpu.eip = cpu.start;
    cpu.general[ESP] = this.#espBefore;
    cpu.flags = this.#flagsBefore;
    this.#isInside = false;
    this.#isRetry = true;
  }

  #raise(fault: Fault): void {
    if (this.#event === undefined) this.onException?.(fault.vector);
    this.#event = this.#event instanceof Fault ? escalate(this.#event, fault) : fault;
    this.#isShutDown = this.#event === undefined;
    this.#isRetry = false;
    this.#cpu.answers.clear();
  }

  #explain(thrown: unknown): unknown {
    if (thrown instanceof NoCode) return new NoCodeError(thrown.address);
    if (!(thrown instanceof Lack)) return thrown;
    const instruction = describeInstruction(this.#cpu) ?? "the instruction";
    return new UnsupportedCodeError(
      `the emulated CPU lacks ${thrown.what}: ${instruction}, at ${hex(this.pc, 32)}`,
      "stop the firmware before this address. The accesses that it has made so far are still in effect",
    );
  }
}
