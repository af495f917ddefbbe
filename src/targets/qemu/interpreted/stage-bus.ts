import type { Bus, Later, PageUse } from "../../../emulator/cpu/bus.js";
import { Cr0 } from "../../../emulator/cpu/control.js";
import { ECX } from "../../../emulator/cpu/core.js";
import type { Page } from "../../../emulator/cpu/host-memory.js";
import { X86 } from "../../../emulator/x86.js";
import type { Cycle } from "../../../hardware/board/model.js";
import { DELAY_LOOP, POST_PORT } from "../../../hardware/board/post-codes.js";
import { type Operation, type Range, TIME_STAMP_MSR, type Width } from "../../../hardware/bus/access.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { isPciIndex } from "../../../hardware/bus/config-ports.js";
import type { NoCycle } from "../bus/operations.js";
import { LONGEST_WAIT } from "../cpu/site-handler.js";
import type { Observer } from "../cpu/supervisor.js";
import type { BoardParts } from "./board-parts.js";
import { CodePages } from "./code-pages.js";
import { ScratchPages } from "./scratch-pages.js";

const NOP = 0x90;
/** A stage puts a nop after these. The hand-written firmware's own are no part of its script. */
const OF_STAGE = { rdtsc: [0x0f, 0x31, NOP], wbinvd: [0x0f, 0x09, NOP], clflush: [0x0f, 0xae, 0x38, NOP] };
const RDMSR = [0x0f, 0x32];
/** The firmware reads the time stamp only to wait for a host, so for it time passes quickly. */
const CYCLES_PER_READING = 2 ** 18;
/** How many writes may be on their way to QEMU. */
const MOST_POSTED = 512;

/** Gives an interpreted CPU a stand-in's devices, and reports its accesses in the form that the traps do. */
export class StageBus implements Bus {
  readonly x86: X86 = new X86(this);
  observer: Observer | undefined;
  /** Set once the observer has asked for a stop. */
  wantsStop = false;
  /** Set once an access has reset the board. The CPU that made it is gone. */
  wasReset = false;
  /** The reads that QEMU has answered. */
  readsOfQemu = 0;
  /** Told of each page of code that was not read straight from the flash. */
  onCode: (start: number, page: Page) => void = () => {};
  readonly #parts: BoardParts;
  readonly #code: CodePages;
  readonly #scratch: ScratchPages;
  /** Reads from here up are of the ROM's own tables. */
  readonly #bootStart: number;
  #cr0 = 0;
  #timeStamp = 0;
  #posted = 0;

  constructor(parts: BoardParts, bootSize: number) {
    this.#parts = parts;
    this.#code = new CodePages(parts);
    this.#scratch = new ScratchPages(parts);
    this.#bootStart = FLASH_END - bootSize;
  }

  page(start: number, use: PageUse): Later<Page | undefined> {
    if (use === "read" && start >= this.#bootStart) return this.#code.ofFlash(start);
    if (use !== "fetch") return this.#scratch.page(start);
    const found = this.#code.fetch(start, this.x86.pc);
    if (!(found instanceof Promise)) return found;
    return found.then((page) => {
      if (page) this.onCode(start, page);
      return page;
    });
  }

  read(address: number, width: Width): Later<number> {
    if (!this.#isCached(address))
      return this.#cycle({ space: "mem", address, width, write: false, value: 0 });
    return this.#parts.scratch.isHeld ? this.#scratch.contents.readValue(address, width) : 0;
  }

  write(address: number, width: Width, value: number): Later<void> {
    if (!this.#isCached(address)) return this.#write("mem", address, width, value);
    if (this.#parts.scratch.isHeld) this.#scratch.contents.writeValue(address, width, value);
  }

  readPort(address: number, width: Width): Later<number> {
    if (address === POST_PORT && this.isAt(DELAY_LOOP)) return this.#delay();
    return this.#cycle({ space: "io", address, width, write: false, value: 0 });
  }

  writePort(address: number, width: Width, value: number): Later<void> {
    return this.#write("io", address, width, value);
  }

  readMsr(index: number): Later<number[]> {
    if (index !== TIME_STAMP_MSR || this.isAt(OF_STAGE.rdtsc) || this.isAt(RDMSR))
      return this.perform({ kind: "readMsr", index });
    this.#timeStamp += CYCLES_PER_READING;
    return [this.#timeStamp >>> 0, Math.floor(this.#timeStamp / 2 ** 32)];
  }

  async writeMsr(index: number, lo: number, hi: number): Promise<boolean> {
    this.#parts.scratch.noteOperation({ kind: "writeMsr", index, lo, hi }, this.x86.pc);
    await this.perform({ kind: "writeMsr", index, lo, hi });
    return true;
  }

  cpuid(leaf: number, subleaf: number): Promise<number[]> {
    return this.perform({ kind: "cpuid", leaf, subleaf });
  }

  async flush(kind: "wbinvd" | "invd" | "clflush", address: number): Promise<void> {
    if (kind !== "clflush") this.#parts.scratch.noteFlush(kind, this.x86.pc);
    if (kind === "invd") await this.#parts.bus.discardCache();
    else await this.perform(kind === "wbinvd" ? { kind } : { kind, address }, this.isAt(OF_STAGE[kind]));
    this.#review();
  }

  controlChanged(register: number, value: number): void {
    if (register !== 0) return;
    this.#cr0 = value;
    this.#parts.modelHost.isCacheDisabled = (value & Cr0.cacheDisable) !== 0;
  }

  /** Whether the instruction in hand begins with these bytes. */
  isAt(bytes: readonly number[]): boolean {
    return this.#code.isAt(this.x86.pc, bytes);
  }

  /** Does it as a typed line's is done. */
  async perform(operation: NoCycle, isReported = true): Promise<number[]> {
    const result = await this.#parts.runner.perform(operation, this.x86.pc);
    if (isReported) this.#report(operation, result, false);
    if (operation.kind === "fill") this.#review({ start: operation.address, length: operation.length });
    else if (operation.kind === "writeMsr") this.#review();
    return result;
  }

  /** Starts the CPU at the reset vector. */
  restart(): void {
    this.x86.reset();
    this.wasReset = false;
    this.#parts.scratch.readRom();
    this.controlChanged(0, Number(this.x86.state().registers.cr0));
    this.#review(undefined, true);
  }

  #write(space: "io" | "mem", address: number, width: Width, value: number): Later<void> {
    const done = this.#cycle({ space, address, width, write: true, value });
    return typeof done === "number" ? undefined : done.then(() => {});
  }

  #cycle(raw: Cycle): Later<number> {
    const { bus, console, modelHost, machine } = this.#parts;
    const { space, address, width, write, value } = raw;
    const isConsole = console?.registerAt(raw) !== undefined;
    // As on QEMU's CPU, the console takes no board time while the model lets it through.
    if (isConsole && space === "io" && !modelHost.model?.claimsPort(address))
      return write
        ? this.#post(machine.stub.writePort(address, width, value))
        : machine.stub.readPort(address, width);

    const transfer = bus.issue(raw, this.x86.pc);
    const finish = (result: unknown): number => {
      const { cycle, modelled } = transfer;
      if (this.wasReset || isConsole || isPciIndex(cycle)) return result as number;
      const place = { space: cycle.space, width, address: cycle.address };
      if (!write) this.#report({ kind: "read", ...place }, [result as number], modelled);
      else {
        this.#report({ kind: "write", ...place, value }, [], modelled);
        this.#review(
          space === "mem" ? { start: address, length: width / 8 } : undefined,
          cycle.space === "pci",
        );
      }
      return result as number;
    };
    const { done, blocks } = transfer;
    if (typeof done === "number") return finish(done);
    if (!write) this.readsOfQemu++;
    if (blocks || !write) return done.then(finish);
    finish(0);
    return this.#post(done);
  }

  #post(done: Promise<unknown>): Later<number> {
    if (++this.#posted % MOST_POSTED === 0) return done as Promise<number>;
    // Should the link fail under it, whatever is waited for next says so.
    done.catch(() => {});
    return 0;
  }

  /** The whole loop passes in its first round. */
  async #delay(): Promise<number> {
    const { registers } = this.x86;
    const rounds = 2 ** this.x86.state().bits;
    const microseconds = (registers[ECX] >>> 0) % rounds || rounds;
    registers[ECX] += 1 - (microseconds % rounds);
    await this.#parts.bus.delay(microseconds, { atMost: LONGEST_WAIT });
    this.#report({ kind: "delay", microseconds }, [], false);
    return 0xff;
  }

  /** Whether the address is in cache-as-RAM. The access is judged if the cache does not hold it. */
  #isCached(address: number): boolean {
    const { scratch } = this.#parts;
    if (!scratch.takeAccess(address, this.x86.pc, this.#cr0)) return false;
    if (scratch.isHeld) this.#review();
    return true;
  }

  #review(written?: Range, mayBeRemapped = false): void {
    const changes = [this.#code.review(written), this.#scratch.review(mayBeRemapped)];
    if (changes.includes(true)) this.x86.forgetPages();
  }

  #report(operation: Operation, result: number[], modelled: boolean): void {
    const { scratch, modelHost } = this.#parts;
    const { pc } = this.x86;
    if (scratch.hides(operation, pc)) return;
    if (this.observer?.({ operation, result, pc, modelled, time: modelHost.now }) !== true) return;
    this.wantsStop = true;
    this.x86.requestStop();
  }
}
