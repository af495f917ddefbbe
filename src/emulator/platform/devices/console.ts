import { StringDecoder } from "node:string_decoder";
import type { Uart } from "../../../hardware/board/uart.js";

import { UART_PORTS } from "../../../hardware/bus/uart-ports.js";
import { type Clock, PORT_NS } from "../link/clock.js";
import type { PortDevice } from "../link/parts.js";

/** Firmware reads this from a debug port before it uses it. */
const DEBUG_SIGNATURE = 0xe9;

const [DATA, INTERRUPT_ENABLE, INTERRUPT_ID, LINE_CONTROL, MODEM_CONTROL, LINE_STATUS, MODEM_STATUS] = [
  0, 1, 2, 3, 4, 5, 6,
];
const DIVISOR_LATCH = 0x80;
const LOOPBACK = 0x10;
const STATUS = { dataReady: 0x01, transmitterEmpty: 0x60 };
const INTERRUPT = { none: 0x01, transmitterEmpty: 0x02, fifosOn: 0xc0 };
/** CTS, DSR and DCD. */
const TERMINAL_READY = 0xb0;

/** A 16550 that is always ready to send, and receives only what it loops back. */
export class ConsoleUart implements PortDevice {
  readonly uart: Uart;
  readonly ports: number[];
  readonly #clock: Clock;
  readonly #registers = new Uint8Array(8);
  readonly #divisor = new Uint8Array(2);
  readonly #send: (byte: number) => void;
  #looped: number | undefined;

  constructor(uart: Uart, clock: Clock, send: (byte: number) => void) {
    this.uart = uart;
    this.ports =
      uart.space === "io" ? Array.from({ length: UART_PORTS }, (_, index) => uart.address + index) : [];
    this.#clock = clock;
    this.#send = send;
  }

  read(port: number): number {
    return this.readRegister(port - this.uart.address);
  }

  write(port: number, value: number): void {
    this.writeRegister(port - this.uart.address, value);
  }

  readRegister(register: number): number {
    this.#clock.pass(PORT_NS);
    const registers = this.#registers;
    if (this.#isDivisor(register)) return this.#divisor[register];
    switch (register) {
      case DATA: {
        const byte = this.#looped ?? 0;
        this.#looped = undefined;
        return byte;
      }
      case INTERRUPT_ID:
        return (
          (registers[INTERRUPT_ID] & 1 ? INTERRUPT.fifosOn : 0) |
          (registers[INTERRUPT_ENABLE] & INTERRUPT.transmitterEmpty || INTERRUPT.none)
        );
      case LINE_STATUS:
        return STATUS.transmitterEmpty | (this.#looped === undefined ? 0 : STATUS.dataReady);
      case MODEM_STATUS: {
        const control = registers[MODEM_CONTROL];
        return control & LOOPBACK
          ? ((control & 0x0c) << 4) | ((control & 2) << 3) | ((control & 1) << 5)
          : TERMINAL_READY;
      }
      default:
        return registers[register];
    }
  }

  writeRegister(register: number, value: number): void {
    this.#clock.pass(PORT_NS);
    if (this.#isDivisor(register)) this.#divisor[register] = value;
    else if (register !== DATA)
      this.#registers[register] = register === INTERRUPT_ENABLE ? value & 0x0f : value;
    else if (this.#registers[MODEM_CONTROL] & LOOPBACK) this.#looped = value & 0xff;
    else this.#send(value & 0xff);
  }

  #isDivisor(register: number): boolean {
    return register <= INTERRUPT_ENABLE && (this.#registers[LINE_CONTROL] & DIVISOR_LATCH) !== 0;
  }
}

/** Where firmware made for emulators writes its log. */
export function debugPorts(clock: Clock, send: (byte: number) => void): PortDevice {
  return {
    ports: [0x402, 0x403, 0xe9],
    read: () => DEBUG_SIGNATURE,
    write(_port, value): void {
      clock.pass(PORT_NS);
      send(value);
    },
  };
}

export type Channel = "uart" | "debug";

/** Firmware may send each letter to the UART and to a debug port in turn. This keeps their lines apart. */
export class ConsoleLines {
  readonly #show: (text: string) => void;
  readonly #decoders = { uart: new StringDecoder(), debug: new StringDecoder() };
  readonly #waiting = { uart: "", debug: "" };
  /** Whose line the screen is in the middle of. */
  #unfinished: Channel | undefined;

  constructor(show: (text: string) => void) {
    this.#show = show;
  }

  /** Gives the text that the byte completes. */
  push(channel: Channel, byte: number): string {
    const text = this.#decoders[channel].write(Buffer.of(byte));
    this.#waiting[channel] += text;
    if (text.endsWith("\n")) this.#release(channel);
    return text;
  }

  /** Shows an unfinished line, such as a prompt. */
  flush(): void {
    this.#release("debug");
    this.#release("uart");
  }

  #release(channel: Channel): void {
    const text = this.#waiting[channel];
    if (text === "") return;
    this.#show(this.#unfinished && this.#unfinished !== channel ? `\n${text}` : text);
    this.#unfinished = text.endsWith("\n") ? undefined : channel;
    this.#waiting[channel] = "";
  }
}
