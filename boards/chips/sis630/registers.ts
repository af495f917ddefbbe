/** SiS 630. No datasheet is public: this is what LinuxBIOS, flashrom and Linux's drivers show of it. */
import { defineChip, field, register } from "lbsh";
import { interruptRoute, pciHeader } from "../pc/registers.js";

/** Row bits x column bits x banks. */
// biome-ignore format: four codes a line
export const GEOMETRIES = [
  "11x8x2", "13x8x2", "12x8x4", "13x8x4",
  "11x9x2", "13x9x2", "12x9x4", "13x9x4",
  "11x10x2", "13x10x2", "12x10x4", "13x10x4",
  "11x8x4", "13x11x2", "12x11x4", "13x11x4",
] as const;

// biome-ignore format: one line a field
export const sis630 = defineChip({
  name: "sis630",
  title: "SiS 630 host bridge",
  ids: ["1039:0630"],
  role: "host",
  sdram: { register: "DRAMCMD", field: "COMMAND", sentBy: "write" },
  registers: {
    ...pciHeader,
    REFRESH: register(0x52, 8, "refresh control", {
      ON: field(0, "periodic refresh on"),
    }, { reset: 0 }),
    MDCTL: register(0x55, 8, "memory data control", {
      MDOE: field(0, "memory data outputs on"),
    }, { reset: 0 }),
    DRAMCMD: register(0x57, 8, "SDRAM initialisation", {
      COMMAND: field([7, 5], "sent to every row when written", ["normal", "refresh", "modeSet", null, "precharge"]),
    }, { reset: 0 }),
    DIMM: register(0x60, 8, "module type", {
      SIDES: field(5, "module rows", ["one", "two"]),
      GEOMETRY: field([3, 0], "row bits x column bits x banks", GEOMETRIES),
    }, { count: 3, reset: 0, writable: 0x2f }),
    DRAMSTS: register(0x63, 8, "modules and shared memory", {
      SHARED: field(7, "video memory is taken from DRAM"),
      SHARED_SIZE: field([6, 4], "its size", ["2M", "4M", "8M", "16M", "32M", "64M"]),
      PRESENT: field([2, 0], "one bit a slot: a module is present"),
    }, { reset: 0, writable: 0xf7 }),
  },
});

// biome-ignore format: one line a field
export const sis630Lpc = defineChip({
  name: "sis630-lpc",
  title: "SiS 630 LPC bridge",
  ids: ["1039:0008", "1039:0018"],
  role: "isa",
  registers: {
    ...pciHeader,
    BIOSCTL: register(0x40, 8, "BIOS control", {
      ACPI: field(7, "ACPI and SMBus ports on"),
      WINDOW3: field(3, "opens a flash window"),
      WINDOW1: field(1, "opens a flash window"),
      WINDOW0: field(0, "opens a flash window"),
    }, { reset: 0 }),
    INTROUTE: register(0x41, 8, "INTA-D routing", interruptRoute, { count: 4, reset: 0x80, writable: 0x8f }),
    FLASHCTL: register(0x45, 8, "flash control", {
      LOCK: field(7, "cleared by flashrom before it writes"),
      WRITE: field(6, "writes reach the flash"),
    }, { reset: 0 }),
    ACPIBASE: register(0x74, 16, "ACPI port base; the SMBus host is 80 above it", {}, { reset: 0, writable: 0xff00 }),
  },
});

// biome-ignore format: one line a field
export const sis630Smbus = defineChip({
  name: "sis630-smbus",
  title: "SiS 630 SMBus host",
  role: "smbus",
  smbus: {
    address: "ADDRESS",
    command: "COMMAND",
    data: "DATA0",
    start: { register: "CONTROL", mask: 0x10 },
    errors: { register: "STATUS", mask: 0x06 },
    protocol: { register: "CONTROL", field: "PROTOCOL" },
  },
  registers: {
    STATUS: register(0, 8, "host status", {
      DONE: field(3, "done"),
      COLLISION: field(2, "bus collision"),
      NO_ACK: field(1, "no acknowledge"),
    }, { reset: 0, writable: 0, writeOneToClear: 0xff, volatile: true }),
    CONTROL: register(3, 8, "host control", {
      KILL: field(5, "abort"),
      START: field(4, "start"),
      PROTOCOL: field([2, 0], "protocol", ["quick", "byte", "byteData", "wordData"]),
    }, { reset: 0, writable: 0x07 }),
    ADDRESS: register(4, 8, "address", {
      DEVICE: field([7, 1], "device"),
      READ: field(0, "direction", ["write", "read"]),
    }, { reset: 0 }),
    COMMAND: register(5, 8, "command: for an EEPROM, the offset", {}, { reset: 0 }),
    DATA0: register(8, 8, "data, low byte", {}, { reset: 0 }),
    DATA1: register(9, 8, "data, high byte", {}, { reset: 0 }),
  },
});

/** For the board's `smbusBits` setting. */
export const SIS630_SMBUS_BITS = { readByte: 0x12, readWord: 0x13, done: 0x08, noAck: 0x02, outcomes: 0x0e };
