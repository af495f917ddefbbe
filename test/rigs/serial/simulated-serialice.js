import { SimulatedMachine } from "./simulated-machine.js";

const BANNER = "\r\nSerialICE v1.6 (Dec 21 2026)\r\n";
const PROMPT = "\r\n> ";
const WIDTHS = { b: 8, w: 16, l: 32 };

const BYTE_MICROSECONDS = 1e7 / 115200;

/**
 * What SerialICE's own code takes before each byte that it sends, in microseconds, by the fetch unit of a `SlowBoard`.
 * These are fitted to its 1.6 ROM for the ASUS P2B, built with romcc, running the DRAM init on such a board.
 */
export const SERIALICE_COSTS = { 0: 3, 1: 94, 8: 102, 16: 120, 32: 138 };

/** SerialICE 1.6's text shell, with its faults: it echoes, takes a bad digit for 0, and cannot cancel. */
export class SimulatedSerialIce {
  #said = "";
  #shell;
  #cost;

  /** A `cost` is one of `SERIALICE_COSTS`, and holds at 115200 baud. */
  constructor(machine = new SimulatedMachine(), cost = 0) {
    this.machine = machine;
    this.#cost = cost;
    this.restart();
  }

  /** Gives the bytes of its banner. */
  restart() {
    this.#said += BANNER;
    this.#shell = this.#run();
    this.#shell.next();
    return this.#take();
  }

  receive(byte) {
    if (!this.#shell) return [];
    this.#said += String.fromCharCode(byte);
    try {
      this.#shell.next(String.fromCharCode(byte));
    } catch (ending) {
      if (ending === "reset") return this.restart();
      if (ending !== "freeze") throw ending;
      this.#shell = undefined;
    }
    if (this.#cost === 0) return this.#take();
    // It does nothing until the byte before has left the UART.
    return this.#take().flatMap((sent) => [{ busy: this.#cost }, sent, { busy: BYTE_MICROSECONDS }]);
  }

  #take() {
    const bytes = [...Buffer.from(this.#said, "latin1")];
    this.#said = "";
    return bytes;
  }

  *#run() {
    for (;;) {
      this.#said += PROMPT;
      if ((yield) === "*") yield* this.#command((yield) + (yield));
    }
  }

  *#command(name) {
    if (/^[rw][im]$/.test(name)) yield* this.#access(name[0] === "w", name[1] === "i" ? "io" : "mem");
    else if (name === "vi") this.#said += BANNER;
    else if (name === "mb") this.#said += `\r\n${"QEMU X86".padEnd(32)}`;
    else if (["rc", "wc", "ci"].includes(name)) {
      const [first, , second] = [yield* this.#number(8), yield, yield* this.#number(8)];
      if (name === "rc") this.#answer(() => this.machine.readMsr(first).toReversed(), 8);
      else if (name === "ci") this.#answer(() => this.machine.cpuid(first, second), 8);
      else {
        const [, hi, , lo] = [yield, yield* this.#number(8), yield, yield* this.#number(8)];
        this.machine.writeMsr(first, lo, hi);
      }
    } else this.#said += "ERROR\r\n";
  }

  *#access(isWrite, space) {
    const [address, , letter] = [yield* this.#number(space === "io" ? 4 : 8), yield, yield];
    const width = WIDTHS[letter];
    if (!isWrite)
      return this.#answer(() => (width ? [this.machine.read(space, width, address)] : []), width / 4);
    yield;
    if (width) this.machine.write(space, width, address, yield* this.#number(width / 4));
  }

  #answer(read, digits) {
    this.#said += "\r\n";
    this.#said += read()
      .map((value) => value.toString(16).padStart(digits, "0"))
      .join(".");
  }

  *#number(digits) {
    let value = 0;
    for (let index = 0; index < digits; index++) {
      const digit = Number.parseInt(yield, 16);
      if (Number.isNaN(digit)) this.#said += "ERROR: parsing number\r\n";
      value = value * 16 + (digit || 0);
    }
    return value;
  }
}
