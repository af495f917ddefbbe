import { type Chip, type Cycle, hex, type ModelContext, type Reply } from "lbsh";
import { bytewise, type Device, idleBus, Reporter } from "../model/device.js";
import { RegisterFile } from "../model/register-file.js";

export interface SuperIoOptions {
  /** The data port is the next one. */
  indexPort: number;
  /** What the index port must be sent before the chip listens. */
  key?: readonly number[];
  /** What ends that: a byte to the index port, or bits written to a register. */
  exit?: { index: number; bits?: number };
}

const QEMU_UART = 0x3f8;
const FIRST_DEVICE_REGISTER = 0x30;
const KEYBOARD = { data: 0x60, control: 0x64, writeCommandByte: 0x60, selfTest: 0xaa, systemFlag: 0x4 };

/** A Super I/O's configuration registers, and the switch that they are for QEMU's UART. */
export class SuperIoModel implements Device {
  /** The registers below 30, which all logical devices share. */
  readonly common: RegisterFile;
  readonly #devices: RegisterFile[];
  readonly #com1: number;
  readonly #options: SuperIoOptions;
  readonly #reporter: Reporter;
  readonly #systemFlag = new SystemFlag();
  #keyBytes = 0;
  #index = 0;

  constructor(chip: Chip, context: ModelContext, options: SuperIoOptions) {
    const names = chip.registers.LDN.fields.DEVICE.values ?? [];
    const com1Defaults = { 96: [QEMU_UART >> 8, QEMU_UART & 0xff], 112: [4] };
    this.common = new RegisterFile(chip, context);
    this.#devices = names.map((name) => new RegisterFile(chip, context, name === "com1" ? com1Defaults : {}));
    this.#com1 = names.indexOf("com1");
    this.#options = options;
    this.#reporter = new Reporter(context);
  }

  claimsPort(port: number): boolean {
    return this.#isOwn(port) || isKeyboard(port) || (isUart(port) && this.#whyUartIsOff() !== undefined);
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "io") return undefined;
    if (isKeyboard(cycle.address)) return this.#systemFlag.cycle(cycle);
    if (this.#isOwn(cycle.address)) {
      return bytewise(
        cycle,
        (port) => this.#read(port),
        (port, byte) => this.#write(port, byte),
      );
    }
    const why = isUart(cycle.address) && this.#whyUartIsOff();
    if (!why) return undefined;
    this.#reporter.blame({
      grade: "fails",
      rule: "uart-off",
      message: `nothing answers at port ${hex(QEMU_UART)}: the Super I/O's COM1 ${why}`,
      cure: `select logical device ${this.#com1} in LDN, check its port, and set ACTIVATE.ON`,
    });
    return idleBus(cycle);
  }

  reset(kind: "hard" | "warm"): void {
    if (kind === "warm") return;
    for (const registers of [this.common, ...this.#devices]) registers.reset();
    this.#keyBytes = 0;
    this.#systemFlag.value = undefined;
    this.#reporter.forget();
  }

  #isOwn(port: number): boolean {
    return port === this.#options.indexPort || port === this.#options.indexPort + 1;
  }

  #whyUartIsOff(): string | undefined {
    const com1 = this.#devices[this.#com1];
    const port = com1.get("PORT_HIGH") * 256 + com1.get("PORT_LOW");
    if (!com1.get("ACTIVATE", "ON")) return "is not active";
    return port === QEMU_UART ? undefined : `is at ${hex(port)}, but QEMU's UART cannot be moved there`;
  }

  #isOpen(): boolean {
    return this.#keyBytes === (this.#options.key?.length ?? 0);
  }

  #selected(): RegisterFile | undefined {
    return this.#index < FIRST_DEVICE_REGISTER ? this.common : this.#devices[this.common.get("LDN")];
  }

  #read(port: number): number {
    if (!this.#isOpen()) return 0xff;
    return port === this.#options.indexPort ? this.#index : (this.#selected()?.readByte(this.#index) ?? 0xff);
  }

  #write(port: number, byte: number): void {
    const { indexPort, key = [], exit } = this.#options;
    if (!this.#isOpen()) {
      if (port !== indexPort) return;
      this.#keyBytes = byte === key[this.#keyBytes] ? this.#keyBytes + 1 : Number(byte === key[0]);
    } else if (port === indexPort) {
      this.#index = byte;
      if (byte === exit?.index && exit.bits === undefined) this.#keyBytes = 0;
    } else if (this.#index === exit?.index && byte & (exit.bits ?? 0)) this.#keyBytes = 0;
    else this.#selected()?.writeByte(this.#index, byte);
  }
}

function isUart(port: number): boolean {
  return port >= QEMU_UART && port < QEMU_UART + 8;
}

function isKeyboard(port: number): boolean {
  return port === KEYBOARD.data || port === KEYBOARD.control;
}

/**
 * In the keyboard controller's status. It follows the command byte, and AMI's BIOS clears it to mark a cold start.
 * QEMU's stays set from the self-test on.
 */
class SystemFlag {
  /** Absent while QEMU's is right. */
  value: number | undefined;
  #command = 0;

  cycle({ address, write, value }: Cycle): Reply {
    const flag = this.value;
    if (!write) {
      if (address === KEYBOARD.data || flag === undefined) return undefined;
      return { kind: "forward", address, alter: (status) => (status & ~KEYBOARD.systemFlag) | flag };
    }
    if (address === KEYBOARD.data && this.#command === KEYBOARD.writeCommandByte)
      this.value = value & KEYBOARD.systemFlag;
    this.#command = address === KEYBOARD.control ? value : 0;
    if (this.#command === KEYBOARD.selfTest) this.value = undefined;
    return undefined;
  }
}
