import { closeSync, openSync, readSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import type { Range, ResetKind } from "../../../hardware/bus/access.js";
import { startWith } from "../../../support/caller.js";
import { LinkError, UsageError } from "../../../support/errors.js";
import { KiB } from "../../../support/numbers.js";
import { connectionError, type SocketAddress } from "../link/address.js";
import { GdbLink } from "../link/gdb-link.js";
import { Stub } from "../link/gdb-stub.js";
import { Qmp } from "../link/qmp.js";
import { type QemuInstance, resetThroughQmp } from "./instance.js";
import { MemoryMap } from "./memory-map.js";
import { makePrivateFolder } from "./process.js";

/** Below this the gdbstub is as quick as a dump. */
const DUMP_THRESHOLD = 64 * KiB;
const DOUBLE_FAULT = 8n;
const GATE_PRESENT = 0x80;

function openLink(address: SocketAddress): GdbLink {
  const socket = connect({ ...address, noDelay: true });
  let refusal: unknown;
  let connected = false;
  socket.on("connect", () => (connected = true)).on("error", (error) => (refusal = error));
  return new GdbLink(socket, async () =>
    connected
      ? new LinkError("QEMU closed its gdbstub", "check that it still runs, then attach again")
      : connectionError("the gdbstub", address, refusal, "start QEMU with -gdb tcp:127.0.0.1:PORT"),
  );
}

/** Somebody else's QEMU. Whatever lbsh changes in the stub, it puts back. */
export class AttachedMachine implements QemuInstance {
  readonly ownsResets = false;
  readonly stub: Stub;
  foundShutDown = false;
  readonly #qmp: Qmp | undefined;
  readonly #wasPhysical: boolean;
  readonly #memoryMap = new MemoryMap();
  #canDump = true;
  #shutdownReason: unknown;

  private constructor(stub: Stub, wasPhysical: boolean, qmp: Qmp | undefined) {
    this.stub = stub;
    this.#wasPhysical = wasPhysical;
    this.#qmp = qmp;
    qmp?.events.on("event", ({ event, data }) => {
      if (event === "SHUTDOWN") this.#shutdownReason = data?.reason;
    });
  }

  static async open(address: SocketAddress, qmpAddress: SocketAddress | undefined): Promise<AttachedMachine> {
    // QMP comes first: should it fail, the machine has not been paused.
    const qmp = qmpAddress && (await Qmp.connect(qmpAddress));
    const link = openLink(address);
    try {
      const { stub, wasPhysical } = await Stub.open(link);
      const machine = new AttachedMachine(stub, wasPhysical, qmp);
      machine.foundShutDown = /shutdown|internal-error/.test(await stub.monitor("info status"));
      return machine;
    } catch (error) {
      if (link.foundRunning) await link.request("D;1").catch(() => {});
      link.fail(error as LinkError);
      qmp?.close();
      throw error;
    }
  }

  checkReset(_kind: ResetKind): void {
    if (!this.#qmp) throw new UsageError("a reset of a gdb: target needs QMP", startWith("--qmp", "ADDRESS"));
  }

  /** QEMU has one kind of reset, which keeps RAM. */
  async reset(): Promise<void> {
    const qmp = this.#qmp;
    if (!qmp) return;
    this.#memoryMap.forget();
    await this.stub.caughtUp();
    await resetThroughQmp(qmp);
    this.#shutdownReason = undefined;
  }

  /** QEMU's log is out of reach here, so a CPU that could not have taken a double fault is held to have had a third. */
  async explainShutdown(): Promise<"tripleFault" | "powerOff"> {
    await this.#qmp?.execute("query-status");
    if (this.#shutdownReason === "guest-shutdown") return "powerOff";
    const { mode, registers } = await this.stub.state();
    const size = { real: 4n, protected: 8n, long: 16n }[mode];
    if (registers.idt_limit < (DOUBLE_FAULT + 1n) * size - 1n) return "tripleFault";
    if (mode === "real") return "powerOff";
    const gate = await this.stub.peek(registers.idt_base + DOUBLE_FAULT * size, 8).catch(() => undefined);
    return gate && gate[5] & GATE_PRESENT ? "powerOff" : "tripleFault";
  }

  /** A dump fails where QEMU runs on another host or as another user; the gdbstub then serves. */
  async readFast({ start, length }: Range, into: Uint8Array): Promise<boolean> {
    if (!this.#qmp || !this.#canDump || length < DUMP_THRESHOLD) return false;
    const folder = makePrivateFolder();
    const filename = join(folder, "dump");
    let descriptor: number | undefined;
    try {
      await this.#qmp.execute("pmemsave", { val: start, size: length, filename });
      descriptor = openSync(filename, "r");
      this.#canDump = readSync(descriptor, into, 0, length, 0) === length;
    } catch (error) {
      if (error instanceof LinkError) throw error;
      this.#canDump = false;
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
      rmSync(folder, { recursive: true, force: true });
    }
    return this.#canDump;
  }

  ramRanges(): Promise<Range[]> {
    return this.#memoryMap.ranges(this.stub);
  }

  forgetMemoryMap(): void {
    this.#memoryMap.forget();
  }

  /** Detaching removes every trap and resumes. A machine that was found paused, and never resumed, stays so. */
  async close(hasRun: boolean): Promise<void> {
    const { link } = this.stub;
    this.stub.usePhysicalAddresses(this.#wasPhysical);
    await (hasRun ? link.request("D;1") : this.stub.caughtUp()).catch(() => {});
    link.fail(new LinkError("the target is closed"));
    this.#qmp?.close();
  }
}
