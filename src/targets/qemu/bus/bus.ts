import type { Cycle } from "../../../hardware/board/model.js";
import type { Uart } from "../../../hardware/board/uart.js";
import type { Range, ResetKind } from "../../../hardware/bus/access.js";
import { FLASH_END, LOCAL_APIC } from "../../../hardware/bus/address-map.js";
import { configAddress, isPciData, isPciIndex } from "../../../hardware/bus/config-ports.js";
import { PCI_INDEX_PORT, pciPorts } from "../../../hardware/bus/pci-address.js";
import { contains, overlaps } from "../../../hardware/bus/ranges.js";
import {
  FAST_RESET_PORT,
  KEYBOARD_COMMAND_PORT,
  RESET_CONTROL_PORT,
  RESET_NOW,
  resetKindOf,
} from "../../../hardware/bus/reset-ports.js";
import type { ModelHost, Origin } from "../../../hardware/target/model-host.js";
import { BoardError, errorMessage, LinkError } from "../../../support/errors.js";
import { lowBits } from "../../../support/numbers.js";
import type { QemuInstance } from "../instance/instance.js";
import { BorrowedCpu } from "./injected-code.js";
import { carryToUart } from "./mapped-uart.js";

/** A cycle on its way. Cycles reach QEMU in the order they were issued. */
export interface Transfer {
  /** As the model saw it. */
  cycle: Cycle;
  /** For a read, its value. */
  done: number | Promise<unknown>;
  modelled: boolean;
  /** Whether it must be done before the next is issued. */
  blocks: boolean;
}

/** Shorter delays are added up, since starting and stopping QEMU's clock takes longer than they do. */
const SHORTEST_REAL_DELAY = 100;
/** A shorter delay right after a cycle that the model answered is a wait for the model, and QEMU need not sit it out. */
const LONGEST_MODEL_DELAY = 1000;

function resetAskedBy({ space, address, width, write, value }: Cycle): ResetKind | undefined {
  if (space !== "io" || !write || width !== 8) return undefined;
  if (address === RESET_CONTROL_PORT && value & RESET_NOW) return resetKindOf(value);
  if (address === FAST_RESET_PORT && value & 1) return "warm";
  return address === KEYBOARD_COMMAND_PORT && (value & 0xf1) === 0xf0 ? "warm" : undefined;
}

export function isLocalApic(address: number): boolean {
  return contains(LOCAL_APIC, address);
}

/** Carries each cycle past the model to QEMU, for the interpreter and for code on the CPU alike. */
export class Bus {
  readonly cpu: BorrowedCpu;
  /** Carries out a reset that a cycle asked for. */
  onReset: (kind: ResetKind) => Promise<void> = async () => {};
  /** Told of the memory that lbsh itself writes. */
  onWrite: (range: Range) => void = () => {};
  /** While it is set, a delay passes for the model alone. */
  skipsWaits = false;
  readonly #machine: QemuInstance;
  readonly #modelHost: ModelHost;
  readonly #console: Uart | undefined;
  /** What port CF8 holds, where that is known. */
  #pciIndex: number | undefined = 0;
  /** Whether code on the CPU may be between its write of CF8 and its use of CFC. */
  #guestOwnsIndex = false;
  #guestIndex: Promise<number> | undefined;
  #owedMicroseconds = 0;
  #lastWasAnswered = false;

  constructor(machine: QemuInstance, modelHost: ModelHost, console?: Uart) {
    this.#console = console;
    this.#machine = machine;
    this.#modelHost = modelHost;
    this.cpu = new BorrowedCpu(machine);
  }

  issue(raw: Cycle, origin: Origin): Transfer {
    if (raw.space === "mem" && this.#console?.registerAt(raw) !== undefined) {
      const done = carryToUart(this.#machine.stub, this.#console, raw);
      return { cycle: raw, done, modelled: false, blocks: true };
    }
    if (this.#modelHost.model && isPciData(raw) && this.#pciIndex === undefined) {
      const transfer: Transfer = { cycle: raw, done: 0, modelled: false, blocks: true };
      transfer.done = this.learnPciIndex().then(() => Object.assign(transfer, this.issue(raw, origin)).done);
      return transfer;
    }
    const cycle = this.#fold(raw);
    const reply = isPciIndex(cycle) ? undefined : this.#modelHost.judge(cycle, origin);
    if (raw.space === "pci") this.#select(raw.address);
    else if (raw.write && isPciIndex(raw))
      [this.#pciIndex, this.#guestIndex, this.#guestOwnsIndex] = [raw.value, undefined, false];
    if (raw.write && raw.space !== "mem") this.#machine.forgetMemoryMap();

    // A failure of the link fails the cycle too.
    if (this.#modelHost.cache.patches.length > 0) this.showCache().catch(() => {});

    const mask = lowBits(cycle.width);
    this.#lastWasAnswered = reply?.kind === "answer";
    if (reply?.kind === "answer") {
      return { cycle, done: (reply.value & mask) >>> 0, modelled: true, blocks: false };
    }
    const reset = this.#machine.ownsResets ? resetAskedBy(cycle) : undefined;
    if (reset) return { cycle, done: this.onReset(reset), modelled: false, blocks: true };

    const address = reply?.address ?? cycle.address;
    const alter = reply?.alter && ((value: number): number => ((reply.alter?.(value) ?? value) & mask) >>> 0);
    const value = cycle.write && alter ? alter(cycle.value) : cycle.value;
    const isRedirected = cycle.space === "pci" && address !== cycle.address;
    if (isRedirected) this.#select(address);
    if (cycle.space === "mem" && cycle.write)
      this.keepOlder({ start: cycle.address, length: cycle.width / 8 }, origin, address);
    const sent = this.#send(cycle, address, value);
    // The next access to CFC may come with no write to CF8.
    if (isRedirected) this.#select(cycle.address);
    const done = alter && !cycle.write ? (sent as Promise<number>).then(alter) : sent;
    const blocks = done !== sent || (cycle.space === "mem" && isLocalApic(address));
    return {
      cycle,
      done,
      modelled: reply !== undefined && (alter !== undefined || address !== cycle.address),
      blocks,
    };
  }

  /** To be called before RAM is written, so that a reset can lose the write as a CPU's cache would. */
  keepOlder(range: Range, origin: Origin, storedAt?: number): void {
    if (!this.#modelHost.usesCache(origin)) return;
    const read = (lines: Range): Promise<Uint8Array> => {
      const bytes = new Uint8Array(lines.length);
      return this.#machine.stub.readBytes(lines, bytes).then(() => bytes);
    };
    this.#modelHost.cache.keepOlder(range, read, storedAt);
  }

  /** Flushes the line that holds the address, or else all of them. */
  flushCache(address?: number): Promise<void> {
    this.#modelHost.cache.flush(
      (line) => address === undefined || overlaps(line, { start: address, length: 1 }),
    );
    return this.showCache();
  }

  /** Gives how many lines have lost their writes. */
  async discardCache(): Promise<number> {
    const lost = await this.#modelHost.cache.discard();
    await this.showCache();
    return lost;
  }

  /** Gives RAM what has left the cache. */
  async showCache(): Promise<void> {
    const patches = this.#modelHost.cache.patches.splice(0);
    for (const { start, bytes } of patches) this.onWrite({ start, length: bytes.length });
    await Promise.all(patches.map(({ start, bytes }) => this.#machine.stub.writeBytes(start, bytes)));
  }

  async readMsr(index: number, origin: Origin): Promise<number[]> {
    return this.#modelHost.readMsr(index, origin) ?? this.cpu.readMsr(index);
  }

  async writeMsr(index: number, lo: number, hi: number, origin: Origin): Promise<void> {
    if (!this.#modelHost.writeMsr(index, lo, hi, origin)) await this.cpu.writeMsr(index, lo, hi);
  }

  async delay(
    microseconds: number,
    { signal, atMost = microseconds }: { signal?: AbortSignal; atMost?: number },
  ): Promise<void> {
    this.#modelHost.now += microseconds;
    if (this.skipsWaits || (this.#lastWasAnswered && microseconds < LONGEST_MODEL_DELAY)) return;
    this.#owedMicroseconds += Math.min(microseconds, atMost);
    if (this.#owedMicroseconds < SHORTEST_REAL_DELAY) return;
    const owed = this.#owedMicroseconds;
    this.#owedMicroseconds = 0;
    await this.cpu.passTime(owed, signal);
  }

  async learnPciIndex(): Promise<void> {
    this.#pciIndex = await this.#machine.stub.readPort(PCI_INDEX_PORT, 32);
  }

  /** Gives the guest back its CF8, and shows it what the model has done to the flash and RAM. */
  async handOver(): Promise<void> {
    if (this.#guestIndex) await this.#machine.stub.writePort(PCI_INDEX_PORT, 32, await this.#guestIndex);
    [this.#pciIndex, this.#guestIndex, this.#guestOwnsIndex] = [undefined, undefined, true];
    this.#machine.forgetMemoryMap();
    await this.showFlash();
    await this.showCache();
  }

  async showFlash(): Promise<void> {
    const { flash, stub } = this.#machine;
    if (!flash) return;
    const patch = ({ start, length }: Range): Promise<void> =>
      stub.patch(BigInt(FLASH_END - flash.length + start), flash.subarray(start, start + length));
    try {
      await Promise.all(this.#modelHost.changedFlash.splice(0).map(patch));
    } catch (error) {
      if (error instanceof LinkError) throw error;
      throw new BoardError(
        `QEMU's copy of the flash has missed a change, and is out of date: ${errorMessage(error)}`,
        "a cold reset brings it up to date",
      );
    }
  }

  afterReset(): void {
    [this.#pciIndex, this.#guestIndex, this.#guestOwnsIndex] = [undefined, undefined, false];
    this.#owedMicroseconds = 0;
    this.cpu.shutDown = false;
  }

  #fold(cycle: Cycle): Cycle {
    const address = configAddress(this.#pciIndex ?? 0, cycle);
    return address === undefined ? cycle : { ...cycle, space: "pci", address };
  }

  #select(address: number): void {
    const { stub } = this.#machine;
    if (this.#guestOwnsIndex && !this.#guestIndex) {
      this.#guestIndex = stub.readPort(PCI_INDEX_PORT, 32);
      // `handOver` meets the failure.
      this.#guestIndex.catch(() => {});
    }
    this.#pciIndex = pciPorts(address).index;
    stub.postPort(PCI_INDEX_PORT, 32, this.#pciIndex);
  }

  #send({ space, width, write }: Cycle, address: number, value: number): Promise<unknown> {
    const { stub } = this.#machine;
    if (space !== "mem") {
      const port = space === "pci" ? pciPorts(address).dataPort : address;
      return write ? stub.writePort(port, width, value) : stub.readPort(port, width);
    }
    if (isLocalApic(address)) return this.cpu.move(address, width, write ? value : undefined);
    if (write) {
      this.onWrite({ start: address, length: width / 8 });
      return stub.writeValue(address, width, value);
    }
    if (this.#modelHost.changedFlash.length === 0) return stub.readValue(address, width);
    // The read is sent at once, to keep its place among the cycles, and fails if the patch before it does.
    return Promise.all([this.showFlash(), stub.readValue(address, width)]).then(([, read]) => read);
  }
}
