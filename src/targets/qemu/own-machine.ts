import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { setImmediate } from "node:timers/promises";
import type { Range } from "../../hardware/access.js";
import { LinkError } from "../../hardware/errors.js";
import type { ResetKind } from "../../hardware/target.js";
import { GdbLink } from "./gdb-link.js";
import { type Machine, resetThroughQmp } from "./machine.js";
import { MemoryMap } from "./memory-map.js";
import { DESCRIPTORS, FILES, type QemuProcess } from "./process.js";
import { Qmp } from "./qmp.js";
import { RamFile } from "./ram-file.js";
import { cutBy } from "./ranges.js";
import { Stub } from "./stub.js";

export interface Launcher {
  flash: Uint8Array;
  /** Whether QEMU, and not a model, plays the flash chip. */
  qemuKeepsFlash: boolean;
  launch(): QemuProcess;
}

/** Lets what QEMU has already written to its sockets be read. The first turn may come before the loop's poll. */
async function drainSockets(): Promise<void> {
  await setImmediate();
  await setImmediate();
}

/** A QEMU that lbsh starts and stops. A cold reset starts another, so nothing of the old one's state survives. */
export class OwnMachine implements Machine {
  readonly ownsResets = true;
  readonly events = new EventEmitter<{ post: [code: number]; uart: [bytes: Buffer]; log: [line: string] }>();
  /** The console's bytes, both ways. It lasts through resets, and keeps nothing while nobody reads it. */
  readonly uart = new Duplex({
    read: () => {},
    write: (bytes, _encoding, done) => this.process.socket(DESCRIPTORS.uart).write(bytes, () => done()),
  });
  stub!: Stub;
  process!: QemuProcess;
  private readonly launcher: Launcher;
  private readonly memoryMap = new MemoryMap();
  private qmp: Qmp | undefined;
  private ram: RamFile | undefined;
  private guestIsRunning = false;
  private tripleFaulted = false;
  private shutdownReason: unknown;

  constructor(launcher: Launcher) {
    this.launcher = launcher;
  }

  get flash(): Uint8Array {
    return this.launcher.flash;
  }

  async attach(process: QemuProcess): Promise<void> {
    this.process = process;
    process.onLog = (line) => {
      this.tripleFaulted ||= line === "Triple fault";
      this.events.emit("log", line);
    };
    process.socket(DESCRIPTORS.uart).on("data", (bytes: Buffer) => {
      if (this.uart.readableFlowing !== null) this.uart.push(bytes);
      this.events.emit("uart", bytes);
    });
    process.socket(DESCRIPTORS.post).on("data", (codes: Buffer) => {
      if (this.guestIsRunning) for (const code of codes) this.events.emit("post", code);
    });
    const link = new GdbLink(process.socket(DESCRIPTORS.gdb), () => process.explainEnd());
    try {
      this.stub = (await Stub.open(link)).stub;
    } catch (error) {
      link.fail(error as LinkError);
      await process.stop();
      throw error;
    }
  }

  async guestRuns(running: boolean): Promise<void> {
    await Promise.all([this.control(), this.stub.caughtUp()]);
    await drainSockets();
    this.guestIsRunning = running;
  }

  async reset(kind: ResetKind): Promise<void> {
    this.memoryMap.forget();
    if (kind === "cold") {
      await this.stub.caughtUp().catch(() => {});
      if (this.launcher.qemuKeepsFlash && !this.stub.link.failed) {
        this.flash.set(readFileSync(join(this.process.folder, FILES.flash)));
      }
      await this.close();
      await this.attach(this.launcher.launch());
      if (this.guestIsRunning) await this.control();
    } else {
      await this.stub.caughtUp();
      const qmp = await this.control();
      await qmp.execute("set-action", { reboot: "reset" });
      await resetThroughQmp(qmp);
      await qmp.execute("set-action", { reboot: "shutdown" });
    }
    this.tripleFaulted = false;
  }

  async explainShutdown(): Promise<"tripleFault" | "powerOff" | "reset"> {
    await (await this.control()).execute("query-status");
    await drainSockets();
    if (this.tripleFaulted) return "tripleFault";
    return this.shutdownReason === "guest-reset" ? "reset" : "powerOff";
  }

  async readFast(range: Range, into: Uint8Array): Promise<boolean> {
    const windows = await this.memoryMap.windows(this.stub);
    this.ram ??= RamFile.open(this.process.pid);
    if (!this.ram) return false;
    for (const [piece, window] of cutBy(range, windows)) {
      const part = into.subarray(piece.start - range.start).subarray(0, piece.length);
      if (window) this.ram.read(window.offset + piece.start - window.start, part);
      else await this.stub.readBytes(piece, part);
    }
    return true;
  }

  async fillFast(range: Range, value: number, signal?: AbortSignal): Promise<boolean> {
    const [[piece, window]] = cutBy(range, await this.memoryMap.windows(this.stub));
    this.ram ??= RamFile.open(this.process.pid);
    if (!this.ram || !window || piece.length < range.length) return false;
    await this.ram.fill(window.offset + range.start - window.start, range.length, value, signal);
    return true;
  }

  ramRanges(): Promise<Range[]> {
    return this.memoryMap.ranges(this.stub);
  }

  forgetMemoryMap(): void {
    this.memoryMap.forget();
  }

  async close(): Promise<void> {
    this.stub.link.fail(new LinkError("the target is closed"));
    this.qmp?.close();
    this.ram?.close();
    this.qmp = this.ram = undefined;
    await this.process.stop();
  }

  /** QMP is connected on first need, which a run of plain accesses never has. */
  private async control(): Promise<Qmp> {
    if (this.qmp) return this.qmp;
    await this.stub.caughtUp();
    this.qmp = await Qmp.connect({ path: join(this.process.folder, FILES.qmp) });
    this.qmp.events.on("event", ({ event, data }) => {
      if (event === "SHUTDOWN") this.shutdownReason = data?.reason;
    });
    return this.qmp;
  }
}
