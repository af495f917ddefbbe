import type { Cycle, Reply, WatchedRange } from "../../../hardware/board/model.js";
import type { Range, Width } from "../../../hardware/bus/access.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { overlaps, repeated, within } from "../../../hardware/bus/ranges.js";
import { type CpuState, LONGEST_INSTRUCTION } from "../../../hardware/target/cpu.js";
import type { ModelHost } from "../../../hardware/target/model-host.js";
import { lowBits } from "../../../support/numbers.js";
import { type Bus, isLocalApic } from "../bus/bus.js";
import { stepOnce } from "../bus/injected-code.js";
import type { QemuInstance } from "../instance/instance.js";
import type { Stub } from "../link/gdb-stub.js";
import type { RegisterPart, Registers } from "../link/registers.js";
import { LostWrites } from "./lost-writes.js";
import type { MemoryInstruction, MemoryOperand } from "./memory-instructions.js";
import { plainMoveAt, plainMovesEndingAt } from "./plain-moves.js";

/** The CPU at a stop. `mode` may be older than `registers`, and is good for its size and segment bases only. */
export interface Moment {
  pc: number;
  registers: Registers;
  mode: CpuState;
  /** 32-bit code whose addresses are physical. */
  isFlat: boolean;
}

export type ReportCycle = (cycle: Cycle, value: number, pc: number, modelled: boolean) => void;

const LOOK_BACK = 48;
const REPEAT = 0xf3;
export const DIRECTION_DOWN = 0x400;

/** `hasRun` says that the registers are those that the instruction left behind. */
function addressOf(
  instruction: MemoryInstruction,
  operand: MemoryOperand,
  moment: Moment,
  hasRun: boolean,
): number {
  const { registers, mode } = moment;
  const { base, index, scale, displacement, segment, bytes } = operand;
  let offset = displacement + (base ? registers.part(base) : 0) + (index ? registers.part(index) * scale : 0);
  if (hasRun && instruction.isString) offset += registers.low("eflags") & DIRECTION_DOWN ? bytes : -bytes;
  if (hasRun && base?.name === "rsp") offset -= instruction.stackChange;
  if ((base ?? index)?.bits === 16) offset &= 0xffff;
  return (Number(mode.registers[`${segment}_base`] ?? 0n) + offset) >>> 0;
}

/** Leaves a value where a load would have. */
export function loadRegister(
  stub: Stub,
  target: RegisterPart & { signed: boolean },
  registers: Registers,
  width: Width,
  value: number,
): void {
  const extended = target.signed ? (value << (32 - width)) >> (32 - width) : value;
  registers.setPart(target, extended);
  stub.commit(registers);
}

/** Puts the memory accesses of code on the CPU to the model, and makes the CPU see what the model says. */
export class MemoryTraps {
  readonly #machine: QemuInstance;
  readonly #modelHost: ModelHost;
  readonly #bus: Bus;
  readonly #report: ReportCycle;
  readonly #suspectsAt = new Map<number, MemoryInstruction[]>();
  readonly #lostWrites: LostWrites;
  #lastHit: number | undefined;

  constructor(machine: QemuInstance, modelHost: ModelHost, bus: Bus, report: ReportCycle) {
    this.#machine = machine;
    this.#modelHost = modelHost;
    this.#bus = bus;
    this.#report = report;
    this.#lostWrites = new LostWrites(machine);
    bus.onWrite = (range) => this.#lostWrites.forget(range);
  }

  /** Before the CPU runs. `watched` is what the model watches, if that is trapped. */
  prepare(watched: readonly WatchedRange[]): Promise<void> {
    const ram = [{ start: 0, length: this.#modelHost.model?.ramBytes ?? 0 }];
    return this.#lostWrites.cover(watched.flatMap((range) => (range.writesOnly ? [] : within(range, ram))));
  }

  /** Where the load that the CPU stands at will read. */
  async loadAddress(moment: Moment): Promise<number | undefined> {
    const instruction = plainMoveAt(await this.#code(moment.pc, LONGEST_INSTRUCTION), 0, moment.pc);
    return instruction && addressOf(instruction, instruction.operands[0], moment, false);
  }

  /** Makes the load that the CPU is about to. Gives `false` where the CPU should make it itself. */
  async takeLoad(moment: Moment, watched: readonly Range[]): Promise<boolean> {
    const { pc, registers } = moment;
    const instruction = plainMoveAt(await this.#code(pc, LONGEST_INSTRUCTION), 0, pc);
    if (!instruction?.target) return false;
    const [operand] = instruction.operands;
    const address = addressOf(instruction, operand, moment, false);
    if (!watched.some((range) => overlaps(range, { start: address, length: operand.bytes }))) return false;
    const width = (operand.bytes * 8) as Width;
    const transfer = this.#bus.issue({ space: "mem", address, width, write: false, value: 0 }, pc);
    const value = (await transfer.done) as number;
    loadRegister(this.#machine.stub, instruction.target, registers, width, value);
    this.#report(transfer.cycle, value, pc, transfer.modelled);
    return true;
  }

  /** A watchpoint fires after the access, and names only its own range. */
  async afterHit(moment: Moment, hit: Range, watched: readonly Range[]): Promise<void> {
    const instruction = await this.#culprit(moment, hit);
    if (!instruction) return this.#guess(moment, hit);

    let loaded: number | undefined;
    for (const operand of instruction.operands.toSorted((a, b) => +b.read - +a.read)) {
      const address = addressOf(instruction, operand, moment, true);
      const width = (Math.min(operand.bytes, 4) * 8) as Width;
      if (![8, 16, 32].includes(width)) continue;
      const isWatched = watched.some((range) => overlaps(range, { start: address, length: operand.bytes }));
      const copies = operand.write && !operand.read && loaded !== undefined;
      if (copies) await this.#machine.stub.writeValue(address, width, loaded as number);
      if (isWatched && operand.read) loaded = await this.#afterRead(instruction, moment, address, width);
      if (isWatched && operand.write)
        await this.#afterWrite(instruction, moment, address, operand.bytes, copies ? loaded : undefined);
    }
  }

  async #afterRead(
    instruction: MemoryInstruction,
    moment: Moment,
    address: number,
    width: Width,
  ): Promise<number> {
    const { stub } = this.#machine;
    const { target, pc } = instruction;
    const cycle: Cycle = { space: "mem", address, width, write: false, value: 0 };
    const reply = this.#modelHost.judge(cycle, pc);
    const seen = target
      ? moment.registers.part({ ...target, bits: width })
      : await stub.readValue(address, width);
    let value = seen;
    if (reply?.kind === "answer") value = reply.value;
    else if (reply) {
      if (reply.address !== address) value = await stub.readValue(reply.address, width);
      value = reply.alter?.(value) ?? value;
    }
    value = (value & lowBits(width)) >>> 0;
    if (value !== seen && target) loadRegister(this.#machine.stub, target, moment.registers, width, value);
    if (value !== seen && instruction.compares)
      await this.#compareAgain(instruction, moment, address, width, value);
    this.#report(cycle, value, pc, reply?.kind === "answer" || value !== seen);
    return value;
  }

  async #afterWrite(
    { source, pc }: MemoryInstruction,
    { registers }: Moment,
    address: number,
    bytes: number,
    copied: number | undefined,
  ): Promise<void> {
    const { stub } = this.#machine;
    const width = (Math.min(bytes, 4) * 8) as Width;
    const stored = typeof source === "object" ? registers.part(source) : (source ?? copied);
    const value = ((stored ?? (await stub.readValue(address, width))) & lowBits(width)) >>> 0;
    const cycle: Cycle = { space: "mem", address, width, write: true, value };
    const reply = this.#modelHost.judge(cycle, pc);
    await this.#settleWrite(cycle, reply, bytes);
    this.#report(cycle, value, pc, reply?.kind === "answer");
  }

  /** Leaves memory as the model's reply has it. The model is shown only the first dword of a wider write. */
  async #settleWrite({ address, width, value }: Cycle, reply: Reply, bytes = width / 8): Promise<void> {
    const { stub } = this.#machine;
    const landed = { start: address, length: bytes };
    if (reply?.kind === "answer") return this.#lostWrites.undo(landed);
    if (reply && (reply.alter || reply.address !== address) && !isLocalApic(address)) {
      const data = repeated(reply.alter?.(value) ?? value, bytes);
      if (bytes > 4) await stub.readBytes({ start: address + 4, length: bytes - 4 }, data.subarray(4));
      await this.#lostWrites.undo(landed);
      await stub.writeBytes(reply.address, data);
    }
    await this.#lostWrites.keep({ start: reply?.address ?? address, length: bytes });
  }

  /** Runs a comparison once more, with the model's value in memory for that moment. */
  async #compareAgain(
    { length }: MemoryInstruction,
    { registers }: Moment,
    address: number,
    width: Width,
    value: number,
  ): Promise<void> {
    const { stub } = this.#machine;
    const original = await stub.peek(BigInt(address), width / 8);
    await stub.patch(BigInt(address), repeated(value, width / 8));
    stub.setRegister("rip", registers.low("rip") - length);
    await stub.withoutTraps(
      () => stepOnce(stub),
      () => false,
    );
    await stub.patch(BigInt(address), original);
  }

  /** A call or a return has left the instruction behind, and a load may have overwritten its address. */
  async #guess({ pc, registers, mode }: Moment, hit: Range): Promise<void> {
    const size = mode.bits / 8;
    const top = (Number(mode.registers.ss_base) + registers.low("rsp")) >>> 0;
    const onStack = [top, top - size].find((start) => overlaps(hit, { start, length: size }));
    const address = onStack ?? hit.start;
    const width = mode.bits === 16 ? 16 : 32;
    const held = await this.#machine.stub.readValue(address, width);
    const write = onStack === top;
    const cycle: Cycle = { space: "mem", address, width, write, value: write ? held : 0 };
    const reply = this.#modelHost.judge(cycle, pc);
    if (write) await this.#settleWrite(cycle, reply);
    this.#report(cycle, held, pc, false);
  }

  async #culprit(moment: Moment, hit: Range): Promise<MemoryInstruction | undefined> {
    const { pc, isFlat } = moment;
    const fits = (instruction: MemoryInstruction): boolean =>
      instruction.operands.some((operand) =>
        overlaps(hit, { start: addressOf(instruction, operand, moment, true), length: operand.bytes }),
      );
    // A repeating instruction stops at its own start, again and again.
    const isRepeat = this.#lastHit === pc;
    this.#lastHit = pc;
    const back = Math.min(pc, LONGEST_INSTRUCTION);
    const code = await this.#code(pc - back, back + 1);
    const plain =
      isFlat && code[back] !== REPEAT ? plainMovesEndingAt(code.subarray(0, back), pc).filter(fits) : [];
    if (plain.length === 1) return plain[0];
    const suspects = await this.#suspects(moment);
    return (isRepeat ? suspects.toSorted((a, b) => +b.repeats - +a.repeats) : suspects).find(fits);
  }

  async #suspects({ pc, mode }: Moment): Promise<MemoryInstruction[]> {
    const known = this.#suspectsAt.get(pc);
    if (known) return known;
    const { decodeAt, decodeEndingAt } = await import("./memory-instructions.js");
    const back = Math.min(pc, LOOK_BACK);
    const code = await this.#code(pc - back, back + LONGEST_INSTRUCTION);
    const next = decodeAt(code.subarray(back), mode.bits, pc);
    const suspects = [
      ...decodeEndingAt(code.subarray(0, back), mode.bits, pc),
      ...(next?.repeats ? [next] : []),
    ];
    if (this.#flashOffset(pc) >= 0) this.#suspectsAt.set(pc, suspects);
    return suspects;
  }

  /** Before a reset, which may empty RAM or move it. */
  forgetMemory(): void {
    this.#lostWrites.forget({ start: 0, length: FLASH_END });
  }

  /** The flash may have been rewritten. */
  forgetCode(): void {
    this.#suspectsAt.clear();
  }

  #flashOffset(address: number): number {
    return address - FLASH_END + (this.#machine.flash?.length ?? 0);
  }

  async #code(start: number, length: number): Promise<Buffer> {
    const offset = this.#flashOffset(start);
    if (this.#machine.flash && offset >= 0) return this.#machine.flash.subarray(offset, offset + length);
    const bytes = Buffer.alloc(length);
    await this.#machine.stub.readBytes({ start, length }, bytes);
    return bytes;
  }
}
