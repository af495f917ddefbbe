import { MiB } from "../../support/numbers.js";
import { FLASH_AREA } from "../bus/address-map.js";
import { parsePciDevice, pciAddress } from "../bus/pci-address.js";
import { UART_PORTS } from "../bus/uart-ports.js";
import type { Part } from "./definition-part.js";
import { type ConsoleUart, PC_UART_CLOCK, Uart } from "./uart.js";

const FASTEST_BAUD = 921_600;
const PC_FASTEST_BAUD = 115_200;

export function checkConsole(uart: Part): void {
  if (uart.optional("base")) checkMapped(uart);
  else {
    uart.only("port", "base", "baud", "clock", "device");
    uart.at("port").integer(0x100, 0xfff8);
  }
  const device = uart.optional("device");
  if (device) checkDevice(device);
  checkSpeed(uart);
}

function checkMapped(uart: Part): void {
  uart.optional("port")?.fail("cannot go with a base", "give a port, or the base of a UART in memory");
  uart.only("base", "stride", "width", "baud", "clock", "device");
  const stride = uart.optional("stride")?.oneOf([1, 4]) ?? 1;
  uart.optional("width")?.oneOf(stride === 4 ? [8, 32] : [8]);
  const size = UART_PORTS * stride;
  if (uart.at("base").integer(MiB, FLASH_AREA.start - size) % size !== 0)
    uart.at("base").fail(`must be a multiple of ${size}`);
}

function checkDevice(device: Part): void {
  const address = parsePciDevice(device.text()) ?? device.mustBe('a PCI function, such as "00:19.2"');
  if (address >= pciAddress(1, 0, 0))
    device.fail("must be on bus 0", "the loader gives every bridge new bus numbers and windows");
}

function checkSpeed(uart: Part): void {
  const clock = uart.optional("clock")?.count(PC_UART_CLOCK / 16, 0xffffffff);
  const baud = uart.at("baud");
  const rate = baud.count(2, FASTEST_BAUD);
  if (clock === undefined && PC_FASTEST_BAUD % rate !== 0) {
    baud.fail(
      `must divide ${PC_FASTEST_BAUD}, as 9600 and 57600 do`,
      `or give the UART's clock in Hz, such as clock: ${16 * FASTEST_BAUD} for up to ${FASTEST_BAUD} baud`,
    );
  }
  if (new Uart(uart.value as ConsoleUart).divisorFor(rate) === undefined) {
    baud.fail(
      `cannot be made to within 2% from a clock of ${clock} Hz`,
      "the clock is 16 times the baud rate, times a whole divisor",
    );
  }
}
