import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Range } from "../../../hardware/bus/access.js";
import { FLASH_END, RESET_AREA, RETURN_VECTOR } from "../../../hardware/bus/address-map.js";
import type { Stop, Trap } from "../../../hardware/target/cpu.js";
import { KiB } from "../../../support/numbers.js";
import type { QemuTarget } from "../../qemu/open.js";
import { END } from "../monitor/frames.js";

const IDLE_MS = 200;
const KNOCKING_MS = 500;
const LET_KNOCKS_IN_MS = 30;
const KNOCKS_KEPT = 8;
const MOST_UNREAD = 256 * KiB;
/** The end of the monitor's wait for a byte: `testb $1, %al; jz`, and then a byte that says how far back. */
const WAIT_LOOP_END = Buffer.from("a80174", "hex");
/** The start of its listening for knocks: `rdtsc; cmpl $PATIENT_CYCLES, %ebp`. */
const LISTENING = Buffer.from("0f3181fd00000010", "hex");

const NEW_BOOT_BLOCK: Trap = { kind: "execute", address: BigInt(RETURN_VECTOR), length: 1 };

/** A board in QEMU that behaves, at its console, like one on a bench. */
export class ServedBoard {
  readonly #target: QemuTarget;
  #waitLoop: Range | undefined;
  #listening: Trap | undefined;
  #client: Duplex | undefined;
  #lastInput = -Infinity;
  #idleTimer: NodeJS.Timeout | undefined;
  #wake: (() => void) | undefined;
  #isParked = false;
  #knocksInARow = 0;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(target: QemuTarget) {
    this.#target = target;
    target.uart.on("data", (bytes: Buffer) => {
      if (this.#client && this.#client.writableLength < MOST_UNREAD) this.#client.write(bytes);
      this.#idleTimer?.refresh();
    });
  }

  connect(client: Duplex): void {
    this.#client = client;
    client.on("close", () => {
      if (this.#client === client) this.#client = undefined;
    });
    client.on("data", (bytes: Buffer) => {
      if (this.#target.uart.writableLength < MOST_UNREAD) this.#target.uart.write(this.#thinKnocks(bytes));
      this.#lastInput = performance.now();
      this.#idleTimer?.refresh();
      if (this.#isParked) this.#inTurn(() => this.#go());
    });
  }

  /** Runs the board until the signal fires. `onStop` hears of a CPU that only a reset will start again. */
  async run(signal: AbortSignal, onStop: (stop: Stop) => void): Promise<void> {
    const { cpu } = this.#target;
    await this.#findCode();
    await cpu.addTrap(NEW_BOOT_BLOCK);
    this.#idleTimer = setTimeout(() => this.#inTurn(() => this.#parkIfWaiting()), IDLE_MS);
    signal.addEventListener("abort", () => this.#wake?.());
    await this.#go();
    try {
      while (!signal.aborted) {
        const woken = new Promise<void>((resolve) => (this.#wake = resolve));
        const stop = await cpu.stopped(signal);
        if (stop?.trap?.address === NEW_BOOT_BLOCK.address) await this.#inTurn(() => this.#runNewCode());
        else if (stop?.reason === "trap") await this.#inTurn(() => this.#letKnocksIn());
        else if (stop) {
          if (stop.reason === "tripleFault" || stop.reason === "powerOff") onStop(stop);
          await woken;
        }
      }
    } finally {
      clearTimeout(this.#idleTimer);
      this.#idleTimer = undefined;
    }
  }

  /** `hard` is the reset button, and `cold` the power switch. */
  press(kind: "hard" | "cold"): void {
    this.#inTurn(async () => {
      await this.#target.reset(kind);
      await this.#runNewCode();
    });
  }

  async #runNewCode(): Promise<void> {
    await this.#target.forgetBootCode();
    await this.#findCode();
    await this.#go();
  }

  /** A failure of QEMU's reaches `run` through `cpu.stopped`, so it need not be reported from here too. */
  #inTurn(work: () => Promise<void>): Promise<unknown> {
    this.#turn = this.#turn.then(work).catch(() => this.#wake?.());
    return this.#turn;
  }

  /** The boot block may have been rewritten since the last time. */
  async #findCode(): Promise<void> {
    const { cpu } = this.#target;
    const bootBlock = Buffer.from(await this.#target.readMemory(RESET_AREA));
    const [loop, listening] = [WAIT_LOOP_END, LISTENING].map((code) =>
      bootBlock.includes(code) ? RESET_AREA.start + bootBlock.indexOf(code) : undefined,
    );
    this.#waitLoop =
      loop === undefined ? undefined : loopEndingAt(bootBlock, loop + WAIT_LOOP_END.length + 1);
    const address = listening === undefined ? undefined : BigInt(listening);
    if (address === this.#listening?.address) return;
    if (this.#listening) await cpu.removeTrap(this.#listening);
    this.#listening = address === undefined ? undefined : { kind: "execute", address, length: 1 };
    if (this.#listening) await cpu.addTrap(this.#listening);
  }

  async #go(): Promise<void> {
    this.#isParked = false;
    await this.#target.cpu.resume();
    this.#idleTimer?.refresh();
    this.#wake?.();
  }

  /** The monitor can only spin while it waits, which would cost the host a whole core. */
  async #parkIfWaiting(): Promise<void> {
    const { cpu } = this.#target;
    if (!cpu.running) return;
    const [{ pc }] = await cpu.states();
    if (pc >= RESET_AREA.start && pc < FLASH_END) await this.#findCode();
    if (!this.#waitLoop) return;
    const offset = Number(pc) - this.#waitLoop.start;
    if (offset < 0 || offset >= this.#waitLoop.length) return;
    await cpu.halt();
    this.#isParked = true;
    if (performance.now() - this.#lastInput < IDLE_MS / 2) await this.#go();
  }

  /** A real UART drops what is not read. QEMU's keeps it all, and a slow board would never work through it. */
  #thinKnocks(bytes: Buffer): Uint8Array {
    return bytes.filter((byte) => {
      this.#knocksInARow = byte === END ? this.#knocksInARow + 1 : 0;
      return this.#knocksInARow <= KNOCKS_KEPT;
    });
  }

  /** A real line brings a knock every 87 µs, but QEMU's UART gets its bytes when the host finds the time. */
  async #letKnocksIn(): Promise<void> {
    this.#knocksInARow = 0;
    if (performance.now() - this.#lastInput < KNOCKING_MS) await sleep(LET_KNOCKS_IN_MS);
    await this.#go();
  }
}

/** The loop whose last instruction, a short jump, ends at an address. */
function loopEndingAt(bootBlock: Buffer, end: number): Range {
  const jump = bootBlock.readInt8(end - 1 - RESET_AREA.start);
  return { start: end + jump, length: -jump };
}
