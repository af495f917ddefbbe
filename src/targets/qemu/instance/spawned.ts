import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Duplex, type Writable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import type { Range, ResetKind } from "../../../hardware/bus/access.js";
import { cutBy } from "../../../hardware/bus/ranges.js";
import { LinkError } from "../../../support/errors.js";
import { GdbLink } from "../link/gdb-link.js";
import { Stub } from "../link/gdb-stub.js";
import { PortLine } from "../link/qtest.js";
import { POWER_OFF_EVENT } from "./command-line.js";
import { type QemuInstance, resetThroughQmp, type Shutdown } from "./instance.js";
import { MemoryMap } from "./memory-map.js";
import { DESCRIPTORS, FILES, type QemuProcess } from "./process.js";
import { RamFile } from "./ram-file.js";
import { type ScratchDevice, showScratchDevice } from "./scratch-device.js";

export interface Launcher {
  flash: Buffer;
  /** Whether QEMU, and not a model, plays the flash chip. */
  qemuKeepsFlash: boolean;
  scratchDevice?: ScratchDevice;
  launch(): QemuProcess;
}

/** Lets what QEMU has already written to its sockets be read. The first turn may come before the loop's poll. */
async function drainSockets(): Promise<void> {
  await setImmediate();
  await setImmediate();
}

/** A QEMU that lbsh starts and stops. A cold reset starts another, so nothing of the old one's state survives. */
export class OwnMachine implements QemuInstance {
  readonly ownsResets = true;
  readonly events = new EventEmitter<{ post: [code: number]; uart: [bytes: Buffer]; log: [line: string] }>();
  /** The console's bytes, both ways. It lasts through resets, and keeps nothing while nobody reads it. */
  readonly uart = new Duplex({
    read: () => {},
    write: (bytes, _encoding, done) => this.#uartInput.write(bytes, () => done()),
  });
  stub!: Stub;
  process!: QemuProcess;
  readonly #launcher: Launcher;
  readonly #memoryMap = new MemoryMap();
  #uartInput!: Writable;
  #ram: RamFile | undefined;
  #guestIsRunning = false;
  #shutdown: Shutdown = "reset";

  constructor(launcher: Launcher) {
    this.#launcher = launcher;
  }

  get flash(): Buffer {
    return this.#launcher.flash;
  }

  async attach(process: QemuProcess): Promise<void> {
    this.process = process;
    process.onLog = (line) => {
      if (line === "Triple fault") this.#shutdown = "tripleFault";
      else if (line.startsWith(POWER_OFF_EVENT)) this.#shutdown = "powerOff";
      this.events.emit("log", line);
    };
    process.socket(DESCRIPTORS.post).on("data", (codes: Buffer) => {
      if (this.#guestIsRunning) for (const code of codes) this.events.emit("post", code);
    });
    const link = new GdbLink(process.socket(DESCRIPTORS.gdb), () => process.explainEnd());
    try {
      this.stub = (await Stub.open(link)).stub;
      this.stub.ports = new PortLine(process.socket(DESCRIPTORS.ports), link);
      const { input, output } = process.openUart();
      this.#uartInput = input;
      output.on("data", (bytes: Buffer) => {
        if (this.uart.readableFlowing !== null) this.uart.push(bytes);
        this.events.emit("uart", bytes);
      });
      await this.#showSram();
    } catch (error) {
      link.fail(error as LinkError);
      await process.stop();
      throw error;
    }
  }

  async guestRuns(running: boolean): Promise<void> {
    await this.stub.caughtUp();
    await drainSockets();
    this.#guestIsRunning = running;
    if (this.stub.ports) this.stub.ports.wanted = !running;
    // The shell may have written to the power-off register while the machine stood still.
    if (running) this.#shutdown = "reset";
  }

  async reset(kind: ResetKind): Promise<void> {
    this.#memoryMap.forget();
    if (kind === "cold") {
      await this.stub.caughtUp().catch(() => {});
      if (this.#launcher.qemuKeepsFlash && !this.stub.link.failed) {
        this.flash.set(readFileSync(join(this.process.folder, FILES.flash)));
      }
      await this.close();
      await this.attach(this.#launcher.launch());
    } else {
      await this.stub.caughtUp();
      const { Qmp } = await import("../link/qmp.js");
      // QMP is not kept open, or QEMU would send two events for every trap.
      const qmp = await Qmp.connect({ path: join(this.process.folder, FILES.qmp) });
      try {
        await resetThroughQmp(qmp);
        await qmp.execute("set-action", { reboot: "shutdown" });
      } finally {
        qmp.close();
      }
      await this.#showSram();
    }
    this.#shutdown = "reset";
  }

  async explainShutdown(): Promise<Shutdown> {
    await drainSockets();
    return this.#shutdown;
  }

  async readFast(range: Range, into: Uint8Array): Promise<boolean> {
    const windows = await this.#memoryMap.windows(this.stub);
    this.#ram ??= RamFile.open(this.process.pid);
    if (!this.#ram) return false;
    for (const [piece, window] of cutBy(range, windows)) {
      const part = into.subarray(piece.start - range.start).subarray(0, piece.length);
      if (window) this.#ram.read(window.offset + piece.start - window.start, part);
      else await this.stub.readBytes(piece, part);
    }
    return true;
  }

  async fillFast(range: Range, value: number, signal?: AbortSignal): Promise<boolean> {
    const [[piece, window]] = cutBy(range, await this.#memoryMap.windows(this.stub));
    this.#ram ??= RamFile.open(this.process.pid);
    if (!this.#ram || !window || piece.length < range.length) return false;
    await this.#ram.fill(window.offset + range.start - window.start, range.length, value, signal);
    return true;
  }

  ramIsBlank(): boolean {
    this.#ram ??= RamFile.open(this.process.pid);
    return this.#ram?.isBlank === true;
  }

  ramRanges(): Promise<Range[]> {
    return this.#memoryMap.ranges(this.stub);
  }

  async showScratch(shown: boolean): Promise<void> {
    const { scratchDevice } = this.#launcher;
    if (scratchDevice) await showScratchDevice(this.stub, scratchDevice, shown);
  }

  /** Unlike the cache, an SRAM is there from reset on, unless the board's model says otherwise. */
  async #showSram(): Promise<void> {
    if (this.#launcher.scratchDevice?.kind === "sram") await this.showScratch(true);
  }

  forgetMemoryMap(): void {
    this.#memoryMap.forget();
  }

  async close(): Promise<void> {
    this.stub.link.fail(new LinkError("the target is closed"));
    this.#ram?.close();
    this.#ram = undefined;
    await this.process.stop();
  }
}
