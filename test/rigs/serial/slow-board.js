import { HostMemory } from "#src/emulator/cpu/host-memory.js";
import { X86 } from "#src/emulator/x86.js";
import { TIME_STAMP_MSR } from "#src/hardware/bus/access.js";
import { FlashCost } from "./flash-cost.js";
import { SimulatedMachine } from "./simulated-machine.js";
import { TimedUart } from "./timed-uart.js";

/** The bytes that a CPU fetches at a time from uncached flash. Which a P6 does is not known. 0 is free. */
export const FETCH_UNITS = [0, 1, 8, 16, 32];
export const CPU_MHZ = 400;
/** Code can run here. All other memory is the machine's. */
export const CODE_RAM = { start: 0x7000000, length: 0x10000 };

const INSTRUCTION_MICROSECONDS = 2 / CPU_MHZ;
const PORT_MICROSECONDS = 1;
const RESTART_MICROSECONDS = 20_000;
const [CONSOLE, DELAY_PORT, PCI_INDEX, RESET_PORT, PCI_DATA] = [0x3f8, 0x80, 0xcf8, 0xcf9, 0xcfc];
const [RESET_CPU, RESET_ALL] = [0x04, 0x02];
const [PENTIUM_II, FEATURES, HAS_MTRRS] = [0x652, 0x0183f9ff, 0x1000];

/** A ROM's own machine code on the x86 interpreter, as the board of a `SimulatedLine`, with its fetches charged. */
export class SlowBoard {
  /** Has every access but those to the console, the flash, the MTRRs, the time stamp and the delay port. */
  machine;
  /** The MTRRs and the cache. */
  cost;
  /** The addresses outside the flash that were reached while they were cacheable. */
  cachedAccesses = [];
  /** Called with the address of each write to the flash, which is lost. */
  onFlashWrite;
  /** What a read of the delay port takes. */
  delayPortMicroseconds = PORT_MICROSECONDS;
  #flash;
  #flashStart;
  #ram = new HostMemory();
  #unit;
  #hasMtrrs;
  #line;
  #uart;
  #cpu;
  #resetAsked;
  #pciIndex = 0;

  constructor(rom, { unit, hasMtrrs = true, machine = new SimulatedMachine() }) {
    this.machine = machine;
    this.#flash = new HostMemory(rom);
    this.#flashStart = 2 ** 32 - rom.length;
    this.#unit = unit;
    this.#hasMtrrs = hasMtrrs;
  }

  /** The CPU's time, in microseconds. */
  get now() {
    return this.#uart.now;
  }

  plugInto(line) {
    this.#line = line;
    this.#start(true, 0);
  }

  arrive(byte) {
    this.#uart.arrive(byte);
  }

  pressReset() {
    this.#start(true, RESTART_MICROSECONDS);
  }

  /** A reset of the CPU alone keeps the MTRRs and the cache. */
  #start(isHard, afterMicroseconds) {
    if (isHard) this.cost = new FlashCost(this.#unit);
    const uart = new TimedUart(this.#line);
    uart.now = Math.max(uart.now, this.#uart?.now ?? 0) + afterMicroseconds;
    const cpu = new X86(this.#bus(uart));
    [this.#uart, this.#cpu, this.#resetAsked] = [uart, cpu, undefined];
    cpu.reset();
    cpu.onInstruction = (pc, length) => {
      uart.now += INSTRUCTION_MICROSECONDS + (pc >= this.#flashStart ? this.cost.fetch(pc, length) : 0);
    };
    uart.run(async () => {
      while ((await cpu.run(100_000)) === "limit" && this.#cpu === cpu);
      if (this.#resetAsked) this.#start((this.#resetAsked & RESET_ALL) !== 0, RESTART_MICROSECONDS);
    });
  }

  #bus(uart) {
    const noted =
      (access) =>
      (...args) => {
        uart.noteOtherAccess();
        return access.apply(this, args);
      };
    const isConsole = (port) => port >> 3 === CONSOLE >> 3;
    const [readPort, writePort] = [noted(this.#readPort), noted(this.#writePort)];
    return {
      page: (address, use) => {
        if (address >= this.#flashStart)
          return use === "fetch" ? this.#flash.page(address - this.#flashStart) : undefined;
        const offset = address - CODE_RAM.start;
        return offset >= 0 && offset < CODE_RAM.length ? this.#ram.page(offset) : undefined;
      },
      read: noted(this.#read),
      write: noted(this.#write),
      readPort: (port, width) => {
        uart.now += port === DELAY_PORT ? this.delayPortMicroseconds : PORT_MICROSECONDS;
        return isConsole(port) ? uart.read(port & 7, this.#cpu.pc) : readPort(port, width);
      },
      writePort: (port, width, value) => {
        uart.now += PORT_MICROSECONDS;
        return isConsole(port) ? uart.write(port & 7, value) : writePort(port, width, value);
      },
      readMsr: noted(this.#readMsr),
      writeMsr: noted(this.#writeMsr),
      cpuid: (leaf) =>
        leaf === 1 ? [PENTIUM_II, 0, 0, this.#hasMtrrs ? FEATURES : FEATURES & ~HAS_MTRRS] : [2, 0, 0, 0],
      flush: () => this.cost.lines.clear(),
      controlChanged: (register, value) => {
        if (register === 0) this.cost.cr0 = value;
      },
    };
  }

  #read(address, width) {
    if (address < this.#flashStart) return this.machine.read("mem", width, this.#noteCached(address));
    this.#uart.now += this.cost.read(address, width / 8);
    return this.#flash.readValue(address - this.#flashStart, width);
  }

  #write(address, width, value) {
    if (address < this.#flashStart) this.machine.write("mem", width, this.#noteCached(address), value);
    else this.onFlashWrite?.(address);
  }

  #noteCached(address) {
    if (this.cost.isCacheable(address)) this.cachedAccesses.push(address);
    return address;
  }

  #readPort(port, width) {
    return port === DELAY_PORT ? 0xff : this.machine.read(...this.#place(port, width));
  }

  #writePort(port, width, value) {
    if (port === PCI_INDEX && width === 32) this.#pciIndex = value;
    else if (port !== RESET_PORT) this.machine.write(...this.#place(port, width), value);
    else if (value & RESET_CPU) {
      this.#resetAsked = value;
      this.#cpu.requestStop();
    }
  }

  #place(port, width) {
    const isPci = (port & ~3) === PCI_DATA;
    return isPci ? ["pci", width, (this.#pciIndex & 0xfffffc) | (port & 3)] : ["io", width, port];
  }

  #readMsr(index) {
    const cycles = Math.floor(this.now * CPU_MHZ);
    if (index === TIME_STAMP_MSR) return [cycles % 2 ** 32, Math.floor(cycles / 2 ** 32)];
    if (!FlashCost.isMtrr(index)) return this.machine.readMsr(index);
    return this.#hasMtrrs ? this.cost.readMtrr(index) : undefined;
  }

  #writeMsr(index, lo, hi) {
    if (FlashCost.isMtrr(index)) return this.#hasMtrrs && this.cost.writeMtrr(index, lo, hi);
    this.machine.writeMsr(index, lo, hi);
    return true;
  }
}
