import type { BoardDefinition } from "../../hardware/board/board.js";
import { RegisterMap } from "../../hardware/board/register-map.js";
import { Uart } from "../../hardware/board/uart.js";
import type { Operation, Place, Range, ResetKind, Width } from "../../hardware/bus/access.js";
import { isPciData } from "../../hardware/bus/config-ports.js";
import type { LastValues } from "../../hardware/bus/last-values.js";
import { overlaps } from "../../hardware/bus/ranges.js";
import { COM1 } from "../../hardware/bus/uart-ports.js";
import type { Bus, Later, PageUse } from "../cpu/bus.js";
import { PAGE_BYTES, type Page } from "../cpu/host-memory.js";
import { BoardRules } from "./board-rules.js";
import { CpuRegisters } from "./cpu-registers.js";
import { AcpiPorts } from "./devices/acpi.js";
import { type Channel, ConsoleUart, debugPorts } from "./devices/console.js";
import { copyByDma } from "./devices/fw-cfg.js";
import { ResetLines, smiPorts, superIoPorts } from "./devices/hazards.js";
import { IntervalTimer } from "./devices/interval-timer.js";
import { TimerInterrupt } from "./devices/timer-interrupt.js";
import type { BoardLink } from "./link/board-link.js";
import { Clock } from "./link/clock.js";
import { HeldBackList } from "./link/held-back.js";
import { Outbox } from "./link/outbox.js";
import { byteAt, type Parts, type PlatformCpu, writtenBy } from "./link/parts.js";
import { Polls } from "./link/polls.js";
import { MemoryMap } from "./memory.js";
import { PortMap } from "./ports.js";
import { Ram } from "./ram.js";

const DEFAULT_INSTRUCTION_NS = 10;

/** Hears what the firmware does. A member that throws stops the CPU before the instruction in hand. */
export interface Watcher {
  console(channel: Channel, byte: number): void;
  /** All earlier accesses have been made, and the write of the code has not. */
  post(code: number): void;
  beforeDramCode(): void;
  waitsLong(): void;
  /** Every access that is not to a page of the host's, and those to `watched` memory. */
  beforeAccess(operation: Operation): void;
  readonly watched: readonly Range[];
}

export interface PlatformOptions {
  /** The flash's contents: a whole number of pages. */
  image: Uint8Array;
  board: BoardDefinition | undefined;
  link: BoardLink;
  /** What is known of the board's registers. The platform keeps it up to date. */
  seen: LastValues;
  instructionNs?: number;
  watcher: Watcher;
  request: Parts["request"];
  makeCpu(bus: Bus): PlatformCpu;
}

/** The PC around an emulated CPU. What must be quick or is not safe stays on the host, and the rest is the board. */
export class Platform implements Bus {
  readonly parts: Parts;
  readonly ram: Ram;
  readonly memory: MemoryMap;
  readonly polls: Polls;
  readonly interrupt: TimerInterrupt;
  readonly #seen: LastValues;
  readonly #watcher: Watcher;
  readonly #rules: BoardRules;
  readonly #ports: PortMap;
  readonly #console: ConsoleUart;
  readonly #acpi: AcpiPorts;
  readonly #resetLines: ResetLines;
  readonly #cpuRegisters: CpuRegisters;

  constructor({ image, board, link, seen, instructionNs, watcher, request, makeCpu }: PlatformOptions) {
    const cpu = makeCpu(this);
    const settings = board?.emulation ?? {};
    const clock = new Clock(
      () => cpu.instructions,
      instructionNs ?? settings.instructionNs ?? DEFAULT_INSTRUCTION_NS,
    );
    const pc = (): number => cpu.pc;
    const heldBack = new HeldBackList(pc);
    const outbox = new Outbox({ link, clock, heldBack, pc, follow: (...access) => this.#follow(...access) });
    const registers = new RegisterMap(board, seen, { followsMoves: true });
    const parts: Parts = {
      cpu,
      clock,
      outbox,
      link,
      heldBack,
      registers,
      settings,
      request,
    };
    this.parts = parts;
    this.#seen = seen;
    this.#watcher = watcher;

    this.ram = new Ram(parts, board);
    this.polls = new Polls(
      parts,
      (start, length) => this.memory.peekAll({ start, length }) ?? Uint8Array.of(),
    );
    this.memory = new MemoryMap(parts, this.ram, image, (address, width) =>
      this.polls.read({ space: "mem", width, address }),
    );
    this.#rules = new BoardRules(parts, board);
    for (const range of this.#rules.hostMemory) this.memory.addScratch(range);
    this.#cpuRegisters = new CpuRegisters(parts, (range) => {
      // Once RAM is in use, a small write-back range in it is only the firmware caching that.
      const isInRam = this.ram.shown.some((ram) => overlaps(ram, range));
      if (!isInRam && !this.ram.hasRunCode) this.memory.addScratch(range);
    });

    const readByte = (port: number): Later<number> => this.polls.read(byteAt(port));
    const timer = new IntervalTimer(clock);
    const uart = new Uart(board?.console ?? { port: COM1, baud: 0 });
    this.interrupt = new TimerInterrupt(parts, timer);
    this.#console = new ConsoleUart(uart, clock, (byte) => watcher.console("uart", byte));
    this.#acpi = new AcpiPorts(parts);
    this.#resetLines = new ResetLines(parts, readByte, (isOn) => this.memory.setA20(isOn));
    this.#ports = new PortMap(parts, {
      devices: [
        ...(link.isSerial ? superIoPorts(parts, board, readByte) : []),
        timer,
        this.interrupt,
        this.#resetLines,
        smiPorts(parts),
        debugPorts(clock, (byte) => watcher.console("debug", byte)),
        this.#console,
      ],
      acpi: this.#acpi,
      readBoard: (place) => this.polls.read(place),
      post: (value) => outbox.flush().then(() => watcher.post(value & 0xff)),
      copyByDma: (written) => copyByDma(parts, this.memory, written),
    });
  }

  page(address: number, use: PageUse): Later<Page | undefined> {
    const range = { start: address, length: PAGE_BYTES };
    if (use !== "fetch") {
      const isSeen = this.#rules.claims(range) || this.#watcher.watched.some((each) => overlaps(each, range));
      return isSeen ? undefined : this.memory.page(address, use);
    }
    if (this.ram.hasRunCode || !this.memory.isDram(address)) return this.memory.page(address, use);
    // Shadow RAM is the host's alone, so the board can say nothing of the code there.
    const first = Math.max(address, this.parts.cpu.pc);
    const checked = this.memory.isShadow(address) || first >= address + PAGE_BYTES ? undefined : first;
    return this.ram.prepareForCode(checked).then(() => {
      this.#watcher.beforeDramCode();
      this.ram.hasRunCode = true;
      return this.memory.page(address, use);
    });
  }

  read(address: number, width: Width): Later<number> {
    const place: Place = { space: "mem", width, address };
    const register = this.#console.uart.registerAt(place);
    return this.#read(place, () =>
      register === undefined ? this.memory.read(address, width) : this.#console.readRegister(register),
    );
  }

  write(address: number, width: Width, value: number): Later<void> {
    const place: Place = { space: "mem", width, address };
    const register = this.#console.uart.registerAt(place);
    return this.#write(place, value, () =>
      register === undefined
        ? this.memory.write(address, width, value)
        : this.#console.writeRegister(register, value),
    );
  }

  readPort(port: number, width: Width): Later<number> {
    const place = this.#ports.placeOf(port, width);
    return this.#read(place, () => this.#ports.read(place));
  }

  writePort(port: number, width: Width, value: number): Later<void> {
    const place = this.#ports.placeOf(port, width);
    if (isPciData(place) && width > 8 && this.#isRuledByLane(port, width))
      return this.#writeLanes(port, width, value);
    return this.#write(place, value, () => this.#ports.write(place, value));
  }

  async readPortString(port: number, width: Width, count: number): Promise<number[]> {
    const place = this.#ports.placeOf(port, width);
    if (this.#ports.isPlain(place) && !this.#rules.match(place))
      return this.parts.outbox.readMany(place, count);
    const values: number[] = [];
    while (values.length < count) values.push(await this.readPort(port, width));
    return values;
  }

  readMsr(index: number): Later<number[] | undefined> {
    const rule = this.#rules.forMsr(index);
    if (rule?.action === "forward") return this.#cpuRegisters.readBoard(index);
    return !rule || rule.action === "drop"
      ? this.#cpuRegisters.read(index)
      : this.#rules.readMsr(rule, index);
  }

  writeMsr(index: number, lo: number, hi: number): Later<boolean> {
    this.#watcher.beforeAccess({ kind: "writeMsr", index, lo, hi });
    const rule = this.#rules.forMsr(index);
    if (!rule) return this.#cpuRegisters.write(index, lo, hi);
    if (rule.action === "forward") return this.#cpuRegisters.writeBoard(index, lo, hi);
    this.#rules.writeMsr(rule, index, lo, hi);
    return true;
  }

  cpuid(leaf: number, subleaf: number): Later<number[]> {
    return this.#cpuRegisters.cpuid(leaf, subleaf);
  }

  /** Puts back what the host stands in for, as that kind of reset would. */
  reset(kind: ResetKind): void {
    this.#resetLines.reset();
    this.#ports.reset();
    this.polls.forgetValue();
    this.polls.forgetLoops();
    if (kind === "warm") return;
    this.#cpuRegisters.reset();
    this.memory.resetChipset();
    this.interrupt.reset();
    this.ram.hasRunCode = false;
  }

  afterBoardReset(): void {
    this.#seen.forgetValues();
    this.ram.afterBoardReset();
  }

  /** Takes in an access that the user has made between the firmware's. */
  notePoke(operation: Operation, result: readonly number[]): void {
    this.polls.forgetValue();
    this.ram.notePoke(operation, result);
    this.#follow(operation, result);
  }

  /** A misaligned write to port CFC is no `pci` access, and would slip past a rule for one of its bytes. */
  #isRuledByLane(port: number, width: Width): boolean {
    const lanes = Array.from({ length: width / 8 }, (_, lane) => this.#ports.placeOf(port + lane, 8));
    return lanes.some((lane) => lane.space === "pci" && this.#rules.match(lane));
  }

  async #writeLanes(port: number, width: Width, value: number): Promise<void> {
    for (let lane = 0; lane < width / 8; lane++)
      await this.writePort(port + lane, 8, (value >>> (8 * lane)) & 0xff);
  }

  #read(place: Place, usual: () => Later<number>): Later<number> {
    this.#watcher.beforeAccess({ kind: "read", ...place });
    const match = this.#rules.match(place);
    if (!match) return usual();
    return this.#rules.read(
      match,
      place,
      match.rule.action === "forward" ? () => this.parts.outbox.read(place) : usual,
    );
  }

  #write(place: Place, value: number, usual: () => Later<void>): Later<void> {
    this.#watcher.beforeAccess({ kind: "write", ...place, value });
    const match = this.#rules.match(place);
    return match ? this.#rules.write(match, place, value) : usual();
  }

  #follow(operation: Operation, result: readonly number[]): void {
    if (operation.kind === "write" || operation.kind === "modify") {
      const value = writtenBy(operation, result);
      const { registers } = this.parts;
      const touched = registers.touchedBy(operation);
      const config = registers.configAt(operation);
      if (config) this.#acpi.noteConfigWrite(config.device, config.offset, operation, value);
      const others = touched.filter((each) => !this.memory.noteWrite(each, value));
      if (others.length === touched.length) this.ram.noteWrite(operation, value, touched);
    }
    this.#seen.observe(operation, result);
  }
}
