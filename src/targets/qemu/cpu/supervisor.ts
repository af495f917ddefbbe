import { Cr0 } from "../../../emulator/cpu/control.js";
import type { Cycle, WatchedRange } from "../../../hardware/board/model.js";
import type { Uart } from "../../../hardware/board/uart.js";
import type { Operation, Range } from "../../../hardware/bus/access.js";
import { FLASH_END, RESET_AREA } from "../../../hardware/bus/address-map.js";
import { isPciData, isPciIndex } from "../../../hardware/bus/config-ports.js";
import { PCI_INDEX_PORT } from "../../../hardware/bus/pci-address.js";
import { cutBy } from "../../../hardware/bus/ranges.js";
import { RESET_CONTROL_PORT } from "../../../hardware/bus/reset-ports.js";
import type { CodeAccess, CpuState } from "../../../hardware/target/cpu.js";
import type { ModelHost } from "../../../hardware/target/model-host.js";
import { MiB } from "../../../support/numbers.js";
import type { BulkMemory } from "../bus/bulk-memory.js";
import type { Bus } from "../bus/bus.js";
import type { QemuInstance } from "../instance/instance.js";
import { BootPhase } from "./boot-phase.js";
import { Breakpoints } from "./breakpoints.js";
import { ConsoleTraps } from "./console-traps.js";
import { InterruptTable } from "./interrupt-table.js";
import { MemoryTraps, type Moment } from "./memory-traps.js";
import { registerMoveAt } from "./register-moves.js";
import type { ScratchKeeper } from "./scratch-keeper.js";
import { SiteHandler } from "./site-handler.js";
import { findTrapSites, type TrapSite } from "./trap-sites.js";
import { Watches } from "./watches.js";

/** Gives `true` to stop the CPU after the access. */
export type Observer = (access: CodeAccess) => boolean | undefined;

/** With `cache`, only what changes the cache is trapped: for cache-as-RAM with no model, or for the loader's flush. */
type Audience = "nobody" | "cache" | "model" | "observer";

const HISTORY_LENGTH = 64;
const SIGNATURE = "LBSHROM";

/**
 * Keeps a ROM on the CPU under the model. In the `stage` its port instructions are breakpoints and what the model
 * watches is a watchpoint; in the `loader` only the watchpoints stay; the `kernel` runs free.
 */
export class Supervisor {
  readonly phase: BootPhase;
  readonly accesses: CodeAccess[] = [];
  readonly consoleTraps: ConsoleTraps | undefined;
  observer: Observer | undefined;
  /** Set once the observer has asked for a stop. */
  wantsStop = false;
  readonly #machine: QemuInstance;
  readonly #modelHost: ModelHost;
  readonly #bus: Bus;
  readonly #siteHandler: SiteHandler;
  readonly #memoryTraps: MemoryTraps;
  readonly #scratch: ScratchKeeper;
  readonly #console: Uart | undefined;
  readonly #breakpoints: Breakpoints;
  readonly #watches: Watches;
  readonly #interruptTable: InterruptTable;
  #sitesAreFor: Audience = "nobody";
  /** The boot block in which the sites were found. It may since have been rewritten. */
  #sitesAreIn = Buffer.alloc(0);
  /** Whether the last watchpoint was an access to the flash by code outside it. */
  #isProgramming = false;
  #loaderHasFlushed = false;
  #touched: Cycle[] = [];
  #flatMode: CpuState | undefined;

  constructor(
    machine: QemuInstance,
    modelHost: ModelHost,
    bus: Bus,
    memory: BulkMemory,
    scratch: ScratchKeeper,
    console?: Uart,
  ) {
    this.#machine = machine;
    this.#modelHost = modelHost;
    this.#bus = bus;
    this.#scratch = scratch;
    this.#console = console;
    this.consoleTraps = console?.space === "mem" ? new ConsoleTraps(machine, console) : undefined;
    this.phase = new BootPhase({
      freesLoader: () => !this.observer && this.#romIsOurs,
      leftStage: () => scratch.leaveStage(),
      freedLoader: () => modelHost.judgeLoader(),
      enteredKernel: () => modelHost.judgeHandOver(),
    });
    this.#watches = new Watches(machine);
    this.#interruptTable = new InterruptTable(machine, bus.cpu);
    this.#breakpoints = new Breakpoints(machine);
    this.#memoryTraps = new MemoryTraps(machine, modelHost, bus, (cycle, ...rest) => {
      this.#touched = [...this.#touched.slice(-2), cycle];
      this.#recordCycle(cycle, ...rest);
    });
    this.#siteHandler = new SiteHandler(machine, bus, memory, {
      load: (moment) => this.#memoryTraps.takeLoad(moment, this.#watches.ranges),
      msrs: modelHost,
      posted: (code, isOwn) => this.phase.posted(code, isOwn),
      cycle: (cycle, ...rest) => {
        if (!isPciIndex(cycle) && !(cycle.space === "io" && this.#isConsole(cycle.address)))
          this.#recordCycle(cycle, ...rest);
      },
      operation: (...parts) => this.#record(...parts),
    });
  }

  /** Whether the traps in QEMU are no longer the ones wanted. */
  get isStale(): boolean {
    return this.#sitesAreFor !== this.#audience || (this.phase.isKernel && this.#watches.ranges.length > 0);
  }

  get isWatching(): boolean {
    return this.#watches.ranges.length > 0 || this.consoleTraps !== undefined;
  }

  /** Brings QEMU's traps up to date. The CPU is stopped. */
  async arm(): Promise<void> {
    await this.#scratch.prepare();
    const isRewritten = this.#sitesAreFor !== "nobody" && !this.#bootBlock.equals(this.#sitesAreIn);
    if (isRewritten) this.#memoryTraps.forgetCode();
    if (isRewritten || this.#sitesAreFor !== this.#audience) this.#armSites(this.#audience);
    this.#breakpoints.follow((port) => this.#wantsPort(port));
    this.consoleTraps?.arm();
    this.#watches.replace(this.#wantedWatches());
    await this.#memoryTraps.prepare(this.phase.isKernel ? [] : this.#modelHost.watched());
    await this.#interruptTable.follow(this.#watches.ranges);
  }

  /** Before a reset, after which the flash may hold other code. */
  disarm(): void {
    this.#armSites("nobody");
    this.#watches.replace([]);
    this.#interruptTable.afterReset();
    this.consoleTraps?.disarm();
    this.#memoryTraps.forgetCode();
    this.#memoryTraps.forgetMemory();
    this.#scratch.reset();
    this.phase.reset();
    this.#loaderHasFlushed = false;
    this.#flatMode = undefined;
  }

  async look(): Promise<Moment> {
    const { stub } = this.#machine;
    // CF8 is not trapped, and is read here so that an access to CFC costs no second round trip.
    const [registers] = await Promise.all([
      stub.registers(),
      this.#sitesAreFor !== "nobody" && this.#bus.learnPciIndex(),
    ]);
    this.#modelHost.isCacheDisabled = (registers.low("cr0") & Cr0.cacheDisable) !== 0;
    const flatMode = this.#flatMode;
    const isSame = flatMode?.registers.cs === BigInt(registers.low("cs")) && (registers.low("cr0") & 1) === 1;
    const mode = flatMode && isSame ? flatMode : await stub.state();
    const isFlat = ["cs", "ds", "es", "ss"].every((name) => mode.registers[`${name}_base`] === 0n);
    this.#flatMode = mode.bits === 32 && isFlat ? mode : undefined;
    const pc = (Number(mode.registers.cs_base) + registers.low("rip")) >>> 0;
    return { registers, mode, pc, isFlat: mode === this.#flatMode && !registers.paging };
  }

  isSite({ pc }: Moment): boolean {
    return this.#breakpoints.at(pc) !== undefined;
  }

  /**
   * Takes the instruction that the CPU stands at, and with `runsAhead` any others that only register moves part from it.
   * Gives `false` where the CPU should run it itself.
   */
  async take(moment: Moment, runsAhead: boolean): Promise<boolean> {
    const first = this.#breakpoints.at(moment.pc);
    if (!first || this.isStale) return false;
    if (await this.#scratch.isVariableAccess(first, moment, this.#memoryTraps)) {
      this.#breakpoints.drop(moment.pc);
      return false;
    }
    this.#scratch.noteInstruction(first, moment);
    if (first.kind === "otherFlush") this.#loaderHasFlushed = !this.phase.isStage;
    if (!(await this.#siteHandler.take(first, moment))) return false;
    const { registers, isFlat } = moment;
    const goesOn = (): boolean => runsAhead && isFlat && !this.wantsStop && !this.isStale;
    while (goesOn()) {
      const pc = registers.low("rip");
      const site = this.#breakpoints.at(pc) ?? this.#breakpoints.onPort(PCI_INDEX_PORT, pc);
      const offset = pc - FLASH_END + this.#bootBlock.length;
      const move = site || offset < 0 ? undefined : registerMoveAt(this.#bootBlock, offset);
      if (move) {
        move.apply(registers);
        registers.set("rip", pc + move.length);
      } else if (site?.kind === "port" || site?.kind === "delay")
        await this.#siteHandler.take(site, { ...moment, pc });
      else break;
    }
    // After a reset the registers are those of a CPU that is gone.
    if (this.#sitesAreFor !== "nobody") this.#machine.stub.commit(registers);
    return true;
  }

  /** Gives the cycles that the instruction made, if the watchpoint was one of ours. */
  async afterWatch(start: bigint): Promise<Cycle[] | undefined> {
    const hit = this.#watches.longestAt(start);
    this.#isProgramming = false;
    if (this.consoleTraps?.owns(start)) return this.consoleTraps.afterHit(start, await this.look());
    if (!hit) return undefined;
    const moment = await this.look();
    this.#touched = [];
    // Watchpoints are on linear addresses, which now mean something else.
    if (moment.registers.paging) this.phase.enterKernel();
    else if (!this.#scratch.takeHit(hit, moment))
      await this.#memoryTraps.afterHit(moment, hit, this.#watches.ranges);
    const flashStart = FLASH_END - (this.#machine.flash?.length ?? 0);
    this.#isProgramming = moment.isFlat && moment.pc < flashStart && hit.start >= flashStart;
    return this.#touched;
  }

  /** Straight after `afterWatch`, takes the instructions that follow, if they are programming the flash. */
  async runAhead(): Promise<void> {
    const machine = this.#machine;
    if (!this.#isProgramming || this.observer || !machine.flash) return;
    const { RunAhead } = await import("./run-ahead.js");
    await new RunAhead(machine.stub, this.#modelHost, machine.flash).run(await machine.stub.registers());
  }

  get #audience(): Audience {
    if (!this.phase.isStage) return this.#awaitsLoadersFlush ? "cache" : "nobody";
    if (this.observer) return "observer";
    return this.#modelHost.model ? "model" : this.#scratch.isCache ? "cache" : "nobody";
  }

  /** Breakpoints would slow the loader, so its one flush is trapped only if that will change something. */
  get #awaitsLoadersFlush(): boolean {
    return !this.#loaderHasFlushed && !this.phase.isKernel && this.#modelHost.cache.hidesFaults;
  }

  get #bootBlock(): Buffer {
    return this.#machine.flash?.subarray(-RESET_AREA.length) ?? Buffer.alloc(0);
  }

  /** Other people's firmware gives our POST codes other meanings, and often runs from the copy below 1 MiB. */
  get #romIsOurs(): boolean {
    return this.#bootBlock.includes(SIGNATURE);
  }

  #isConsole(port: number): boolean {
    return this.#console?.registerAt({ space: "io", address: port }) !== undefined;
  }

  #wantsPort(port: number): boolean {
    if (this.#sitesAreFor === "observer" && port !== PCI_INDEX_PORT && !this.#isConsole(port)) return true;
    if (port === PCI_INDEX_PORT) return false;
    return (
      isPciData({ space: "io", address: port }) ||
      port === RESET_CONTROL_PORT ||
      !!this.#modelHost.model?.claimsPort(port)
    );
  }

  #armSites(audience: Audience): void {
    const code = audience === "nobody" ? Buffer.alloc(0) : this.#bootBlock;
    const found = [
      ...findTrapSites(code, {
        accesses: audience !== "cache",
        cpuRegisters: audience === "observer",
        cache: this.#scratch.isCache || this.#modelHost.model !== undefined,
        msrs: audience === "model",
      }),
    ];
    const ends = this.#romIsOurs ? [FLASH_END] : [FLASH_END, MiB];
    this.#breakpoints.replace(
      ends.flatMap((end) =>
        found.map(([offset, site]): [number, TrapSite] => [end - code.length + offset, site]),
      ),
    );
    this.#sitesAreFor = audience;
    this.#sitesAreIn = Buffer.from(code);
  }

  #wantedWatches(): WatchedRange[] {
    if (this.phase.isKernel) return [];
    const watched = this.#modelHost.watched().filter(({ length }) => length > 0);
    if (this.#audience !== "observer") return this.#scratch.watches(watched, watched);
    const below: Range = { start: 0, length: FLASH_END - RESET_AREA.length };
    // QEMU names one watchpoint only, which at the console must be the console's.
    const spared = this.#console?.space === "mem" ? [this.#console.range] : [];
    const around = [...cutBy(below, spared)].flatMap(([piece, console]) => (console ? [] : [piece]));
    const above = watched.filter(({ start, length }) => start + length > below.length);
    return this.#scratch.watches([...around, ...above], watched);
  }

  #recordCycle({ space, width, address, write }: Cycle, value: number, pc: number, modelled: boolean): void {
    if (write) this.#record({ kind: "write", space, width, address, value }, [], pc, modelled);
    else this.#record({ kind: "read", space, width, address }, [value], pc, modelled);
  }

  #record(operation: Operation, result: number[], pc: number, modelled = false): void {
    if (this.#scratch.hides(operation, pc)) return;
    const access: CodeAccess = { operation, result, pc, modelled, time: this.#modelHost.now };
    if (this.accesses.push(access) > HISTORY_LENGTH) this.accesses.shift();
    if (this.#sitesAreFor === "observer" && this.observer?.(access) === true) this.wantsStop = true;
  }
}
