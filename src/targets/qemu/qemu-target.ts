import type { EventEmitter } from "node:events";
import type { Duplex } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import type { BoardDefinition } from "../../hardware/board/board.js";
import type { DramReport } from "../../hardware/board/model.js";
import { Uart } from "../../hardware/board/uart.js";
import { RESET_AREA } from "../../hardware/bus/address-map.js";
import { KERNEL_ENTRY } from "../../hardware/bus/loader-post-codes.js";
import { ConsoleText } from "../../hardware/target/console-text.js";
import type { ModelHost } from "../../hardware/target/model-host.js";
import type { TargetEvents } from "../../hardware/target/target.js";
import type { Observer } from "./cpu/supervisor.js";
import { GdbTarget } from "./gdb-target.js";
import type { OwnMachine } from "./instance/spawned.js";
import type { InterpretedCpu } from "./interpreted/interpreted-cpu.js";

const CONSOLE_SEARCH_MS = 200;
const LOW_USER_PAGE = /^(?:0{8})?[0-9ab][0-9a-f]{7}-\w+ \w+ u/m;

export interface QemuParts {
  name: string;
  board: BoardDefinition;
  dimms: readonly (Uint8Array | undefined)[];
  events: EventEmitter<TargetEvents>;
  machine: OwnMachine;
  modelHost: ModelHost;
}

/** A board as QEMU plays it, behind its model if it has one. It starts with the CPU held at reset. */
export class QemuTarget extends GdbTarget {
  readonly boardName: string;
  /** The SPD in each slot. */
  readonly dimms: readonly (Uint8Array | undefined)[];
  readonly uart: Duplex;
  readonly dram?: () => DramReport;
  readonly #own: OwnMachine;
  #consoleSearch: NodeJS.Timeout | undefined;

  constructor({ name, board, dimms, events, machine, modelHost }: QemuParts) {
    super({
      name,
      traits: { disposable: true },
      events,
      machine,
      modelHost,
      console: new Uart(board.console),
      board,
    });
    this.boardName = board.name;
    this.dimms = dimms;
    this.uart = machine.uart;
    this.#own = machine;
    if (modelHost.model) this.dram = () => modelHost.model?.dram() ?? { rows: [] };

    const decoder = new StringDecoder("utf8");
    // POST codes are taken from port 0x80, where any firmware writes them, and not from their lines.
    const sorter = new ConsoleText({ text: (text) => events.emit("text", text) });
    machine.events.on("uart", (bytes) => {
      sorter.push(bytes);
      events.emit("console", decoder.write(bytes));
    });
    machine.events.on("post", (code) => this.notePost(code));
  }

  /** Takes a POST code of the ROM's, which says how much of it is still to be trapped. */
  notePost(code: number): void {
    if (!this.supervisor.phase.notePost(code)) return;
    this.cpu.refresh();
    this.events.emit("post", code);
    if (code !== KERNEL_ENTRY) return;
    this.supervisor.consoleTraps?.expectKernel();
    this.#followKernelConsole();
  }

  /** A CPU that runs the ROM in place of QEMU's, which must not have run yet. */
  async interpretedCpu(bootSize: number): Promise<InterpretedCpu> {
    const { InterpretedCpu } = await import("./interpreted/interpreted-cpu.js");
    return new InterpretedCpu(this.parts, bootSize);
  }

  /** QEMU's process ID. A cold reset changes it. */
  get pid(): number | undefined {
    return this.#own.process.pid;
  }

  /**
   * Reports each access that the ROM makes, in order, but for those to the console and to
   * port CF8. Accesses through CFC come as `pci`. Call it while the CPU is stopped.
   */
  observe(observer: Observer | undefined): void {
    this.supervisor.observer = observer;
    if (!observer) this.supervisor.phase.catchUp();
  }

  /** Does work whose delays matter to no device of QEMU's, so that they take none of the host's time. */
  async inBoardTime<Result>(work: () => Promise<Result>): Promise<Result> {
    this.parts.bus.skipsWaits = true;
    try {
      return await work();
    } finally {
      this.parts.bus.skipsWaits = false;
    }
  }

  /** Whether the CPU's page tables let a process reach anything below 3 GiB. */
  async mapsUserPages(): Promise<boolean> {
    return LOW_USER_PAGE.test(await this.cpu.whileStopped(() => this.#own.stub.monitor("info mem")));
  }

  /** Moves the CPU to an offset in its code segment. */
  jump(address: number): Promise<void> {
    return this.cpu.whileStopped(async () => this.#own.stub.setRegister("rip", address));
  }

  /**
   * QEMU's own flash chip goes on running the code that it has translated, even after that has been programmed
   * over. A debugger's write makes QEMU forget it. The chip must be in its read mode, and paging off.
   */
  forgetBootCode(): Promise<void> {
    const { stub } = this.#own;
    return this.cpu.whileStopped(async () => {
      const code = Buffer.alloc(RESET_AREA.length);
      await stub.readBytes(RESET_AREA, code);
      await stub.patch(BigInt(RESET_AREA.start), code);
    });
  }

  /** Hands over each line of QEMU's log, which holds the trace events that the target was opened with. */
  onLog(listener: (line: string) => void): void {
    this.#own.events.on("log", listener);
  }

  /** Watchpoints are on virtual addresses, so those of a console in memory must move once the kernel maps it. */
  #followKernelConsole(): void {
    const traps = this.supervisor.consoleTraps;
    clearTimeout(this.#consoleSearch);
    if (!traps) return;
    const look = async (): Promise<void> => {
      const goesOn = !this.cpu.running || (await this.cpu.whileStopped(() => traps.followKernel()));
      if (goesOn) this.#followKernelConsole();
    };
    // A failure of QEMU's reaches whoever waits for the CPU.
    this.#consoleSearch = setTimeout(() => look().catch(() => {}), CONSOLE_SEARCH_MS).unref();
  }

  /** Nothing in this QEMU needs putting back, so not even one that has stopped answering is waited for. */
  protected override async leave(): Promise<void> {
    clearTimeout(this.#consoleSearch);
    this.cpu.settle(this.cpu.lastStop);
    await this.#own.close();
    // A cold reset that was under way has started another.
    await this.cpu.whileStopped(() => this.#own.close());
  }
}
