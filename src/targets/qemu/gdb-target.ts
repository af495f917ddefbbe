import type { EventEmitter } from "node:events";
import type { BoardDefinition } from "../../hardware/board/board.js";
import type { Uart } from "../../hardware/board/uart.js";
import type { Operation, Range, ResetKind } from "../../hardware/bus/access.js";
import { ModelHost } from "../../hardware/target/model-host.js";
import type {
  BulkOptions,
  OptionalBuiltin,
  Outcome,
  ResetOptions,
  RunOptions,
  Target,
  TargetEvents,
  TargetTraits,
} from "../../hardware/target/target.js";
import { errorMessage } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { isRestarting, restoreCmos, saveCmos } from "./bus/battery.js";
import { BulkMemory } from "./bus/bulk-memory.js";
import { Bus } from "./bus/bus.js";
import { OperationRunner } from "./bus/operations.js";
import { callCode } from "./cpu/call.js";
import { RunControl } from "./cpu/run-control.js";
import { ScratchKeeper } from "./cpu/scratch-keeper.js";
import { Supervisor } from "./cpu/supervisor.js";
import type { QemuInstance } from "./instance/instance.js";
import type { BoardParts } from "./interpreted/board-parts.js";

export interface TargetParts {
  name: string;
  traits: TargetTraits;
  events: EventEmitter<TargetEvents>;
  machine: QemuInstance;
  modelHost: ModelHost;
  board?: BoardDefinition;
  console?: Uart;
}

/**
 * A machine behind QEMU's gdbstub. A call that comes while the CPU runs pauses it for that time. Every batch is
 * gapless, since the machine's time stands still between its operations.
 */
export class GdbTarget implements Target {
  readonly name: string;
  readonly traits: TargetTraits;
  readonly events: EventEmitter<TargetEvents>;
  readonly cpu: RunControl;
  protected readonly supervisor: Supervisor;
  protected readonly parts: BoardParts;
  readonly #machine: QemuInstance;
  readonly #modelHost: ModelHost;
  readonly #bus: Bus;
  readonly #memory: BulkMemory;
  readonly #runner: OperationRunner;
  readonly #scratch: ScratchKeeper;
  #closing: Promise<void> | undefined;

  constructor({ name, traits, events, machine, modelHost, board, console }: TargetParts) {
    this.name = name;
    this.traits = traits;
    this.events = events;
    this.#machine = machine;
    this.#modelHost = modelHost;
    this.#bus = new Bus(machine, modelHost, console);
    this.#memory = new BulkMemory(machine, modelHost, this.#bus);
    this.#runner = new OperationRunner(this.#bus, this.#memory);
    this.#scratch = new ScratchKeeper(machine, board, (finding) => events.emit("finding", finding));
    this.supervisor = new Supervisor(machine, modelHost, this.#bus, this.#memory, this.#scratch, console);
    this.parts = {
      machine,
      modelHost,
      console,
      events,
      bus: this.#bus,
      memory: this.#memory,
      runner: this.#runner,
      scratch: this.#scratch,
    };
    this.cpu = new RunControl(machine, this.#bus, this.supervisor);
    this.#bus.onReset = async (reset) => {
      await this.#restart(reset, reset === "cold" && (await isRestarting(machine.stub)));
      events.emit("reset", reset);
    };
  }

  /** Memory as a kernel has it, with no model in front. It is for use while the CPU is halted. */
  get plainMemory(): Pick<Target, "readMemory" | "search" | "checksum"> {
    const memory = new BulkMemory(this.#machine, new ModelHost(this.events), this.#bus);
    return {
      readMemory: (...args) => memory.read(...args),
      search: (...args) => memory.search(...args),
      checksum: (...args) => memory.checksum(...args),
    };
  }

  run(operations: readonly Operation[], options?: RunOptions): Promise<Outcome> {
    return this.cpu.whileStopped(async () => {
      const outcome = await this.#runner.run(operations, options?.signal);
      if (this.#scratch.isCache)
        for (const done of operations.slice(0, outcome.results.length)) this.#scratch.noteOperation(done);
      return outcome;
    });
  }

  readMemory(range: Range, options?: BulkOptions): Promise<Uint8Array> {
    return this.cpu.whileStopped(() => this.#memory.read(range, options));
  }

  writeMemory(start: number, bytes: Uint8Array, options?: BulkOptions): Promise<void> {
    return this.cpu.whileStopped(() => this.#memory.write(start, bytes, options));
  }

  search(...args: Parameters<Target["search"]>): Promise<number[]> {
    return this.cpu.whileStopped(() => this.#memory.search(...args));
  }

  checksum(range: Range, options?: BulkOptions): Promise<number> {
    return this.cpu.whileStopped(() => this.#memory.checksum(range, options));
  }

  ramRanges(): Promise<Range[]> {
    return this.cpu.whileStopped(() => this.#machine.ramRanges());
  }

  call(entry: number, options: { timeoutMs: number; signal?: AbortSignal }): Promise<number> {
    // No trap sees a flush by code in RAM, so it is taken to begin with one.
    this.#modelHost.cache.flush();
    return callCode(this.#machine, this.cpu, entry, options);
  }

  checkCan(builtin: OptionalBuiltin): void {
    if (builtin === "restart") this.#machine.checkReset?.("hard");
  }

  async reset(kind: ResetKind, { keepsCmos = false }: ResetOptions = {}): Promise<void> {
    this.#machine.checkReset?.(kind);
    await this.cpu.whileStopped(async () => {
      await this.#restart(kind, keepsCmos);
      this.cpu.settle(undefined);
      if (kind === "cold") this.supervisor.phase.postCodes.length = this.supervisor.accesses.length = 0;
    });
  }

  close(): Promise<void> {
    this.#closing ??= this.leave();
    return this.#closing;
  }

  /** Takes over a machine in which somebody else's code has been running. */
  async adopt(): Promise<void> {
    await this.#bus.handOver();
    if (this.#machine.foundShutDown) {
      const reason = await this.#machine.explainShutdown();
      this.cpu.settle({ reason: reason === "tripleFault" ? reason : "powerOff" });
    } else if (this.#machine.stub.link.foundRunning) await this.cpu.resume();
  }

  protected leave(): Promise<void> {
    return this.cpu.whileStopped(async () => {
      this.cpu.settle(this.cpu.lastStop);
      this.cpu.clearTraps();
      await this.#bus.handOver().catch((error) => {
        // Thrown, it would take the place of whatever failure is ending the session.
        const loss =
          "the guest's PCI address (port 0xcf8) was not put back, so its next configuration access may go astray";
        this.events.emit("notice", `${loss}: ${errorMessage(error)}`);
      });
      await this.#machine.close(this.cpu.hasRun);
    });
  }

  #restart(kind: ResetKind, keepsCmos: boolean): Promise<void> {
    return this.cpu.aroundReset(async () => {
      const cmos = keepsCmos && kind === "cold" ? await saveCmos(this.#machine.stub) : undefined;
      const lost = kind === "hard" ? await this.#bus.discardCache() : 0;
      if (lost > 0)
        this.events.emit(
          "notice",
          `the reset lost ${count(lost, "dirty cache line")}; wbinvd() first would have kept the writes`,
        );
      await this.#machine.reset(kind);
      if (cmos) await restoreCmos(this.#machine.stub, cmos);
      this.#modelHost.reset(kind);
      this.#bus.afterReset();
    });
  }
}
