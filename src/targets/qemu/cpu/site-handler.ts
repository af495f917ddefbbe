import { POST_PORT } from "../../../hardware/board/post-codes.js";
import type { Operation } from "../../../hardware/bus/access.js";
import { TIME_STAMP_MSR } from "../../../hardware/bus/access.js";
import type { ModelHost } from "../../../hardware/target/model-host.js";
import type { BulkMemory } from "../bus/bulk-memory.js";
import type { Bus } from "../bus/bus.js";
import { stepOnce } from "../bus/injected-code.js";
import type { QemuInstance } from "../instance/instance.js";
import type { Registers } from "../link/registers.js";
import { generalRegister } from "../link/registers.js";
import { DIRECTION_DOWN, type Moment, type ReportCycle } from "./memory-traps.js";
import { portWidth, type TrapSite } from "./trap-sites.js";

export interface SiteClient {
  /** Makes a load for the CPU, if it is from watched memory. */
  load(moment: Moment): Promise<boolean>;
  /** `isOwn` is set where the instruction names the POST port itself. */
  posted(code: number, isOwn: boolean): void;
  cycle: ReportCycle;
  msrs: Pick<ModelHost, "readMsr" | "writeMsr">;
  operation(operation: Operation, result: number[], pc: number): void;
}

const [EAX, ECX] = [0, 1];
/** A trap cannot be interrupted, so no more of a delay than this passes for QEMU. */
export const LONGEST_WAIT = 1_000_000;

/** Does what a trapped instruction would have done, through the bus. The changed registers are left to be committed. */
export class SiteHandler {
  readonly #machine: QemuInstance;
  readonly #bus: Bus;
  readonly #memory: BulkMemory;
  readonly #client: SiteClient;

  constructor(machine: QemuInstance, bus: Bus, memory: BulkMemory, client: SiteClient) {
    this.#machine = machine;
    this.#bus = bus;
    this.#memory = memory;
    this.#client = client;
  }

  /** Gives `false` where the CPU should run the instruction itself. */
  async take(site: TrapSite, moment: Moment): Promise<boolean> {
    const { registers, isFlat } = moment;
    if (site.kind === "invd") await this.#bus.discardCache();
    if (site.kind === "wbinvd" || site.kind === "otherFlush") await this.#bus.flushCache();
    if (site.kind === "invd" || site.kind === "otherFlush") return false;
    if (site.kind === "port") await this.#port(site, moment);
    else if (site.kind === "delay") await this.#delay(moment);
    else if (site.kind === "load") {
      if (!isFlat || !(await this.#client.load(moment))) return false;
    } else if (site.kind === "fill") {
      if (!isFlat || registers.low("eflags") & DIRECTION_DOWN) return false;
      await this.#fill(moment);
    } else if (site.kind === "wbinvd") this.#client.operation({ kind: "wbinvd" }, [], moment.pc);
    else if (site.kind === "clflush") {
      await this.#bus.cpu.checkClflush();
      await this.#bus.flushCache(registers.low("rax"));
      this.#client.operation({ kind: "clflush", address: registers.low("rax") }, [], moment.pc);
    } else await this.#cpuRegister(site.kind, moment);
    registers.set("rip", registers.low("rip") + site.length);
    return true;
  }

  async #port(site: Extract<TrapSite, { kind: "port" }>, { pc, registers, mode }: Moment): Promise<void> {
    const { write } = site;
    const width = portWidth(site.size, mode.bits);
    const accumulator = generalRegister(EAX, width);
    const address = site.port ?? registers.low("rdx") & 0xffff;
    const value = write ? registers.part(accumulator) : 0;
    if (write && address === POST_PORT) this.#client.posted(value, site.knownPort !== undefined);
    const transfer = this.#bus.issue({ space: "io", address, width, write, value }, pc);
    if (!write) registers.setPart(accumulator, (await transfer.done) as number);
    else if (transfer.blocks) await transfer.done;
    // Should the link fail under a write, the run that follows says so.
    else Promise.resolve(transfer.done).catch(() => {});
    this.#client.cycle(transfer.cycle, registers.part(accumulator), pc, transfer.modelled);
  }

  async #delay({ pc, registers, mode }: Moment): Promise<void> {
    const counter = generalRegister(ECX, mode.bits === 16 ? 16 : 32);
    const microseconds = registers.part(counter);
    await this.#bus.delay(microseconds, { atMost: LONGEST_WAIT });
    registers.setPart(counter, 0);
    registers.setPart(generalRegister(EAX, 8), 0xff);
    this.#client.operation({ kind: "delay", microseconds }, [], pc);
  }

  async #fill({ pc, registers }: Moment): Promise<void> {
    const [address, length, value] = [registers.low("rdi"), registers.low("rcx") * 4, registers.low("rax")];
    await this.#memory.fill({ start: address, length }, value, pc);
    registers.set("rcx", 0);
    registers.set("rdi", address + length);
    this.#client.operation({ kind: "fill", address, length, value }, [], pc);
  }

  /** These the CPU runs itself, unless the model has the register. */
  async #cpuRegister(
    kind: "readMsr" | "writeMsr" | "cpuid" | "rdtsc",
    { pc, registers }: Moment,
  ): Promise<void> {
    const [rax, rcx, rdx] = ["rax", "rcx", "rdx"].map((name) => registers.low(name));
    const modelled = kind === "readMsr" ? this.#client.msrs.readMsr(rcx, pc) : undefined;
    const isTaken = modelled || (kind === "writeMsr" && this.#client.msrs.writeMsr(rcx, rax, rdx, pc));
    if (!isTaken) await stepOnce(this.#machine.stub);
    const after = isTaken ? undefined : await this.#machine.stub.registers();
    const outputs = {
      readMsr: ["rax", "rdx"],
      rdtsc: ["rax", "rdx"],
      writeMsr: [],
      cpuid: ["rax", "rbx", "rcx", "rdx"],
    }[kind];
    const result = modelled ?? outputs.map((name) => (after as Registers).low(name));
    for (const [index, name] of outputs.entries()) registers.set(name, result[index]);
    const operation: Operation =
      kind === "cpuid"
        ? { kind, leaf: rax, subleaf: rcx }
        : kind === "writeMsr"
          ? { kind, index: rcx, lo: rax, hi: rdx }
          : { kind: "readMsr", index: kind === "rdtsc" ? TIME_STAMP_MSR : rcx };
    this.#client.operation(operation, result, pc);
  }
}
