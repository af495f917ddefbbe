import type { Cycle } from "../../../hardware/board/model.js";
import type { ResetKind } from "../../../hardware/bus/access.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { overlaps } from "../../../hardware/bus/ranges.js";
import { RESET_CONTROL_PORT, resetKindOf } from "../../../hardware/bus/reset-ports.js";
import type { CodeAccess, Cpu, CpuState, Stop, Trap } from "../../../hardware/target/cpu.js";
import { BoardError, UsageError } from "../../../support/errors.js";
import { hex } from "../../../support/numbers.js";
import type { Bus } from "../bus/bus.js";
import { stepOnce } from "../bus/injected-code.js";
import type { QemuInstance } from "../instance/instance.js";
import type { StopReply } from "../link/gdb-stub.js";
import { refuseBlankFlash } from "./blank-flash.js";
import type { Moment } from "./memory-traps.js";
import type { Supervisor } from "./supervisor.js";

/** How long a pause waits for the next trap before it interrupts the CPU. */
const SELF_STOP_MS = 50;

function sameTrap(a: Trap, b: Trap): boolean {
  return a.kind === b.kind && a.address === b.address && a.length === b.length;
}

/** Runs the CPU, serving the supervisor's traps unseen and stopping for the user's. */
export class RunControl implements Cpu {
  running = false;
  lastStop: Stop | undefined;
  hasRun = false;
  readonly #machine: QemuInstance;
  readonly #bus: Bus;
  readonly #supervisor: Supervisor;
  #traps: Trap[] = [];
  /** Settles when QEMU has stopped, for good or for a pause. It never rejects. */
  #loop: Promise<void> | undefined;
  #wantsPause = false;
  /** Whether QEMU is in a run that an interrupt may end. */
  #isFree = false;
  /** Whether the CPU stands where it was stopped for the user, so that a breakpoint there must not fire again. */
  #leavesTrap = false;
  #failure: unknown;
  readonly #listeners = new Set<() => void>();
  #queue: Promise<unknown> = Promise.resolve();
  #queued = 0;

  constructor(machine: QemuInstance, bus: Bus, supervisor: Supervisor) {
    this.#machine = machine;
    this.#bus = bus;
    this.#supervisor = supervisor;
  }

  /** Does `work` with QEMU stopped and to itself. A running CPU goes on afterwards. */
  whileStopped<Result>(work: () => Promise<Result>): Promise<Result> {
    const turn = async (): Promise<Result> => {
      try {
        if (this.#loop) await this.#pause();
        return await work();
      } finally {
        if (--this.#queued === 0 && this.running) this.#loop = this.#runLoop();
      }
    };
    const result = this.#queued++ === 0 ? turn() : this.#queue.then(turn, turn);
    this.#queue = result;
    return result;
  }

  halt(): Promise<void> {
    return this.whileStopped(async () => {
      if (this.#failure) throw this.#failure;
      if (this.running) this.settle({ reason: "halted" });
    });
  }

  resume(): Promise<void> {
    return this.whileStopped(async () => {
      await this.#checkCanRun();
      this.running = this.hasRun = true;
    });
  }

  async stopped(signal?: AbortSignal): Promise<Stop | undefined> {
    if (this.running && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const listener = (): void => {
          this.#listeners.delete(listener);
          signal?.removeEventListener("abort", listener);
          resolve();
        };
        this.#listeners.add(listener);
        signal?.addEventListener("abort", listener);
      });
    }
    if (this.#failure) throw this.#failure;
    return this.running ? undefined : (this.lastStop ?? { reason: "halted" });
  }

  stepInstruction(): Promise<Stop> {
    return this.whileStopped(async () => {
      await this.#checkCanRun();
      this.hasRun = true;
      await this.#machine.guestRuns?.(true);
      await this.#prepare();
      const stop = (await this.#stepOver(await this.#supervisor.look())) ?? { reason: "step" };
      await this.#machine.guestRuns?.(false);
      this.settle(stop);
      return stop;
    });
  }

  states(): Promise<CpuState[]> {
    return this.whileStopped(() => this.#machine.stub.states());
  }

  addTrap(trap: Trap): Promise<void> {
    return this.whileStopped(async () => {
      if (trap.address < 0n || trap.length < 1 || !(await this.#machine.stub.tryTrap(trap))) {
        throw new UsageError(
          `QEMU refused a breakpoint or watchpoint of ${trap.length} bytes at ${hex(trap.address)}`,
          "under KVM there is room for four, each on 1, 2, 4 or 8 aligned bytes",
        );
      }
      this.#traps.push(trap);
    });
  }

  removeTrap(trap: Trap): Promise<void> {
    return this.whileStopped(async () => {
      const index = this.#traps.findIndex((each) => sameTrap(each, trap));
      if (index >= 0) this.#machine.stub.removeTrap(this.#traps.splice(index, 1)[0]);
    });
  }

  history(): { postCodes: number[]; accesses: CodeAccess[] } {
    return { postCodes: [...this.#supervisor.phase.postCodes], accesses: [...this.#supervisor.accesses] };
  }

  /** Has the supervisor's traps changed, if they are stale. */
  refresh(): void {
    // The POST line that follows stops the CPU at a console in memory, and an interrupt could cost it a letter.
    if (this.#supervisor.consoleTraps) return;
    // An interrupt could cost the report of the loader's first write. Its next trapped port stops the CPU anyway.
    if (this.#supervisor.isWatching && !this.#supervisor.phase.isKernel) return;
    if (this.#isFree && this.#supervisor.isStale) this.#machine.stub.link.interrupt();
  }

  /** Wraps a reset of the machine, which may replace QEMU. The user's traps outlast it. */
  async aroundReset(reset: () => Promise<void>): Promise<void> {
    this.#supervisor.disarm();
    for (const trap of this.#traps) this.#machine.stub.removeTrap(trap);
    await reset();
    for (const trap of this.#traps) this.#machine.stub.addTrap(trap);
    this.lastStop = this.#failure = undefined;
    this.#leavesTrap = false;
  }

  /** Takes away the user's traps for good. */
  clearTraps(): void {
    for (const trap of this.#traps.splice(0)) this.#machine.stub.removeTrap(trap);
  }

  /** Marks the CPU as stopped. */
  settle(stop: Stop | undefined): void {
    this.running = false;
    this.lastStop = stop;
    this.#leavesTrap = stop !== undefined;
    this.#bus.cpu.shutDown ||= stop?.reason === "tripleFault" || stop?.reason === "powerOff";
    for (const listener of this.#listeners) listener();
  }

  async #checkCanRun(): Promise<void> {
    if (this.#failure) throw this.#failure;
    if (!this.running && !this.lastStop) await refuseBlankFlash(this.#machine.stub);
    if (!this.#bus.cpu.shutDown) return;
    const cause =
      this.lastStop?.reason === "powerOff"
        ? "the machine is off"
        : "the CPU has shut down after a triple fault";
    throw new BoardError(cause, "reset the machine to run it again");
  }

  async #pause(): Promise<void> {
    this.#wantsPause = true;
    const interrupt = (): void => {
      if (this.#isFree) this.#machine.stub.link.interrupt();
    };
    // QEMU drops a watchpoint's report if an interrupt meets it, so a CPU that is hitting them stops by itself.
    const timer = this.#supervisor.isWatching ? setTimeout(interrupt, SELF_STOP_MS) : void interrupt();
    await this.#loop;
    clearTimeout(timer);
    this.#wantsPause = false;
  }

  async #runLoop(): Promise<void> {
    try {
      await this.#machine.guestRuns?.(true);
      const stop = await this.#runUntilStop();
      await this.#machine.guestRuns?.(false);
      if (stop) this.settle(stop);
    } catch (error) {
      this.#failure = error;
      this.settle(undefined);
    }
    this.#loop = undefined;
  }

  /** Gives nothing where it ends for a pause. */
  async #runUntilStop(): Promise<Stop | undefined> {
    const supervisor = this.#supervisor;
    let stop: Stop | undefined;
    supervisor.wantsStop = false;
    if (this.#leavesTrap && this.#traps.length > 0) {
      await this.#prepare();
      const moment = await supervisor.look();
      if (this.#breakpointAt(moment)) stop = await this.#stepOver(moment);
    }
    this.#leavesTrap = false;
    while (!stop) {
      if (supervisor.wantsStop) return { reason: "halted" };
      await this.#prepare();
      if (this.#wantsPause) return undefined;
      if (supervisor.isStale) continue;
      this.#isFree = true;
      const reply = await this.#machine.stub.resume().finally(() => (this.#isFree = false));
      stop = await this.#afterRun(reply);
    }
    return stop;
  }

  async #prepare(): Promise<void> {
    await this.#bus.handOver();
    await this.#supervisor.arm();
  }

  async #afterRun(reply: StopReply): Promise<Stop | undefined> {
    if (reply.cause === "interrupt") return undefined;
    if (reply.cause === "shutdown") return this.#afterEvent(reply);
    if (reply.watch !== undefined) {
      const stop = await this.#afterEvent(reply);
      // Running ahead would miss any trap but a breakpoint in the flash, whose code it leaves to the CPU.
      const flashStart = FLASH_END - (this.#machine.flash?.length ?? 0);
      const isSafe = this.#traps.every(({ kind, address }) => kind === "execute" && address >= flashStart);
      if (!stop && isSafe) await this.#supervisor.runAhead();
      return stop;
    }
    const moment = await this.#supervisor.look();
    const trap = this.#breakpointAt(moment);
    if (trap) return { reason: "trap", trap };
    // Any other stop is QEMU's late echo of a watchpoint that was hit during a step.
    if (!this.#supervisor.isSite(moment) || this.#supervisor.isStale) return undefined;
    return this.#stepOver(moment, !this.#traps.some(({ kind }) => kind === "execute"));
  }

  async #stepOver(moment: Moment, runsAhead = false): Promise<Stop | undefined> {
    if (await this.#supervisor.take(moment, runsAhead)) return undefined;
    return this.#afterEvent(await stepOnce(this.#machine.stub));
  }

  async #afterEvent({ cause, watch }: StopReply): Promise<Stop | undefined> {
    if (cause === "shutdown") return this.#afterShutdown();
    if (watch === undefined) return undefined;
    // QEMU names one watchpoint only, so one of the supervisor's may hide one of the user's.
    const touched = await this.#supervisor.afterWatch(watch);
    const trap = this.#traps.find(
      ({ kind, address, length }) =>
        kind !== "execute" &&
        (touched
          ? touched.some(
              (cycle) => kind !== (cycle.write ? "read" : "write") && touchesTrap(cycle, address, length),
            )
          : address === watch),
    );
    return trap && { reason: "trap", trap };
  }

  async #afterShutdown(): Promise<Stop | undefined> {
    const reason = await this.#machine.explainShutdown();
    if (reason !== "reset") return { reason };
    const kind: ResetKind = resetKindOf(await this.#machine.stub.readPort(RESET_CONTROL_PORT, 8));
    await this.#bus.onReset(kind);
    return undefined;
  }

  #breakpointAt({ pc, mode, registers }: Moment): Trap | undefined {
    if (this.#traps.length === 0) return undefined;
    const here = mode.bits === 64 ? registers.wide("rip") : BigInt(pc);
    return this.#traps.find(({ kind, address }) => kind === "execute" && address === here);
  }
}

function touchesTrap({ address, width }: Cycle, start: bigint, length: number): boolean {
  return overlaps({ start: address, length: width / 8 }, { start: Number(start), length });
}
