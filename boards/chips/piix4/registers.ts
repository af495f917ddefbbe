/** Intel 82371AB/EB (PIIX4), and the 82371SB (PIIX3) that QEMU has. */
import { defineChip, field, register } from "lbsh";
import { interruptRoute, pciHeader } from "../pc/registers.js";

const piix3Selects = {
  APIC: field(8, "I/O APIC decode"),
  BIOS512K: field(7, "flash at fff80000-fffdffff"),
  BIOS128K: field(6, "flash at fffe0000-fffeffff and e0000-effff"),
  MOUSE: field(4, "IRQ12 serves the mouse"),
  BIOSWE: field(2, "writes reach the flash"),
  KBC: field(1, "keyboard controller select"),
};

const isa = {
  ...pciHeader,
  IORT: register(0x4c, 8, "ISA I/O recovery time", {}, { reset: 0x4d }),
  XBCS: register(0x4e, 16, "X-bus chip select", piix3Selects, { reset: 3, writable: 0x1ff }),
  PIRQRC: register(0x60, 8, "PIRQA-D routing", interruptRoute, { count: 4, reset: 0x80, writable: 0x8f }),
};

export const piix3 = defineChip({
  name: "piix3",
  title: "Intel 82371SB ISA bridge",
  ids: ["8086:7000"],
  role: "isa",
  registers: isa,
});

// biome-ignore format: one line a field, as in the datasheet
export const piix4 = defineChip({
  name: "piix4",
  title: "Intel 82371AB/EB ISA bridge",
  ids: ["8086:7110"],
  role: "isa",
  registers: {
    ...isa,
    PCICMD: register(0x04, 16, "PCI command", {
      ...pciHeader.PCICMD.fields,
      SCE: field(3, "special cycles on: shutdown and stop grant"),
    }, { reset: 0x07, writable: 0x108 }),
    XBCS: register(0x4e, 16, "X-bus chip select", {
      BIOS1M: field(9, "flash at fff00000-fff7ffff"),
      ...piix3Selects,
    }, { reset: 3, writable: 0x7ff }),
    SERIRQC: register(0x64, 8, "serial IRQ control", {}, { reset: 0x10 }),
    GENCFG: register(0xb0, 32, "general configuration", {
      GPO26: field(31, "the pin is GPO26"),
      GPO25: field(30, "the pin is GPO25"),
      GPO24: field(29, "the pin is GPO24"),
      GPO22: field(28, "the pins are GPO22 and GPO23"),
      GPO18: field(19, "the pin is GPO18"),
      IRQ8: field(14, "IRQ8 has its pin"),
      CONFIG2: field(2, "Pentium II (strap)"),
      ISA: field(0, "expansion bus", ["eio", "isa"]),
    }, { reset: 4, writable: 0xfffffffb }),
    RTCCFG: register(0xcb, 8, "real-time clock configuration", {
      POSITIVE: field(5, "positive decode"),
      LOCKU: field(4, "part of the upper bank is locked"),
      LOCKL: field(3, "part of the lower bank is locked"),
      UPPER: field(2, "upper 128 bytes on, at ports 72 and 73"),
      RTC: field(0, "clock on"),
    }, { reset: 0x21, writable: 0x3d }),
  },
});

// biome-ignore format: one line a field, as in the datasheet
export const piixIde = defineChip({
  name: "piix-ide",
  title: "Intel 82371 IDE controller",
  ids: ["8086:7111", "8086:7010"],
  registers: {
    ...pciHeader,
    BMIBA: register(0x20, 32, "bus-master port base", {}, { reset: 1, writable: 0xfff0 }),
    IDETIM: register(0x40, 16, "timing of the primary and secondary channel", {
      IDE: field(15, "channel on"),
    }, { count: 2, reset: 0 }),
    UDMACTL: register(0x48, 8, "Ultra DMA/33, one bit a drive (PIIX4)", {}, { reset: 0, writable: 0x0f }),
  },
});

// biome-ignore format: one line a field, as in the datasheet
export const piix4Power = defineChip({
  name: "piix4-pm",
  title: "Intel 82371AB/EB power management",
  ids: ["8086:7113"],
  registers: {
    ...pciHeader,
    PMBA: register(0x40, 32, "power management port base", {}, { reset: 1, writable: 0xffc0 }),
    DEVRESA: register(0x5c, 32, "device resource A", {
      KBC_EN: field(28, "keyboard ports are decoded"),
    }, { reset: 0 }),
    DEVRESB: register(0x60, 32, "device resource B", {
      KBC_EIO: field(30, "keyboard ports go to the expansion bus"),
    }, { reset: 0 }),
    PMREGMISC: register(0x80, 8, "power management ports", {
      PMIOSE: field(0, "ports on"),
    }, { reset: 0, writable: 1 }),
    SMBBA: register(0x90, 32, "SMBus port base", {}, { reset: 1, writable: 0xfff0 }),
    SMBHSTCFG: register(0xd2, 8, "SMBus host configuration", {
      INTSEL: field([3, 1], "interrupt", ["smi", null, null, null, "irq9"]),
      HST_EN: field(0, "host on"),
    }, { reset: 0, writable: 0x0f }),
  },
});

// biome-ignore format: one line a field, as in the datasheet
export const piix4PowerPorts = defineChip({
  name: "piix4-pmio",
  title: "Intel 82371AB/EB power management ports",
  registers: {
    PMSTS: register(0x00, 16, "status", {}, { writable: 0, writeOneToClear: 0x8d31, volatile: true }),
    PMEN: register(0x02, 16, "event enables", {}, { reset: 0 }),
    PMCNTRL: register(0x04, 16, "control", {
      SUS_EN: field(13, "enter the sleep state"),
      SUS_TYP: field([12, 10], "sleep state: 0 is soft off"),
    }, { reset: 0 }),
    PMTMR: register(0x08, 32, "24-bit timer, at 3.579545 MHz", {}, { writable: 0, volatile: true }),
    GLBCTL: register(0x28, 32, "global control", { SMI_EN: field(0, "SMI on") }),
    GPOREG: register(0x34, 8, "general outputs 0-30, one bit each", {}, { count: 4 }),
  },
});

// biome-ignore format: one line a field, as in the datasheet
export const piix4Smbus = defineChip({
  name: "piix4-smbus",
  title: "Intel SMBus host",
  role: "smbus",
  smbus: {
    address: "ADDRESS",
    command: "COMMAND",
    data: "DATA0",
    start: { register: "CONTROL", mask: 0x40 },
    errors: { register: "STATUS", mask: 0x1c },
    protocol: { register: "CONTROL", field: "PROTOCOL" },
  },
  registers: {
    STATUS: register(0, 8, "host status", {
      FAILED: field(4, "failed or killed"),
      COLLISION: field(3, "bus collision"),
      NO_ACK: field(2, "no acknowledge, or a bad command"),
      DONE: field(1, "done"),
      BUSY: field(0, "busy"),
    }, { reset: 0, writable: 0, writeOneToClear: 0x1e, volatile: true }),
    CONTROL: register(2, 8, "host control", {
      START: field(6, "start; reads 0"),
      PROTOCOL: field([4, 2], "protocol", ["quick", "byte", "byteData", "wordData", null, "block"]),
      KILL: field(1, "abort"),
      INTEREN: field(0, "interrupt on"),
    }, { reset: 0, writable: 0x1f, volatile: true }),
    COMMAND: register(3, 8, "command: for an EEPROM, the offset", {}, { reset: 0 }),
    ADDRESS: register(4, 8, "address", {
      DEVICE: field([7, 1], "device"),
      READ: field(0, "direction", ["write", "read"]),
    }, { reset: 0 }),
    DATA0: register(5, 8, "data, low byte", {}, { reset: 0 }),
    DATA1: register(6, 8, "data, high byte", {}, { reset: 0 }),
    BLOCK: register(7, 8, "block data", {}, { volatile: true }),
  },
});

const byId = (id: number) => ({ kind: "pciId", vendor: 0x8086, id }) as const;

/** The PIIX4's blocks, for a board's `chips`. Its device number is wiring, so it is found by ID. */
export function placePiix4(ports: { powerBase: number; smbusBase: number }) {
  return {
    sb: { chip: piix4, at: byId(0x7110) },
    ide: { chip: piixIde, at: byId(0x7111) },
    pm: { chip: piix4Power, at: byId(0x7113) },
    pmio: {
      chip: piix4PowerPorts,
      at: { kind: "io", base: ports.powerBase, baseIn: { chip: "pm", register: "PMBA" } },
    },
    smbus: {
      chip: piix4Smbus,
      at: { kind: "io", base: ports.smbusBase, baseIn: { chip: "pm", register: "SMBBA" } },
    },
  } as const;
}
