/** Super I/O chips. They share the ISA Plug and Play layout, and differ in their keys and device numbers. */
import { defineChip, field, register } from "lbsh";

function plugAndPlay<const Devices extends string>(devices: readonly (Devices | null)[], id: number) {
  return {
    LDN: register(0x07, 8, "logical device that 30 and up refer to", {
      DEVICE: field([7, 0], "device", devices),
    }),
    ID: register(0x20, 8, "chip ID", {}, { reset: id, writable: 0 }),
    ACTIVATE: register(0x30, 8, "device control", { ON: field(0, "device on") }, { writable: 1 }),
    PORT_HIGH: register(0x60, 8, "port base, high byte"),
    PORT_LOW: register(0x61, 8, "port base, low byte"),
    IRQ: register(0x70, 8, "interrupt", {}, { writable: 0x0f }),
  };
}

export const pc87309 = defineChip({
  name: "pc87309",
  title: "National PC87309 Super I/O",
  role: "superio",
  registers: plugAndPlay(["floppy", "parallel", "com2", "com1", "power", "mouse", "keyboard"], 0xe0),
});

export const w83977 = defineChip({
  name: "w83977",
  title: "Winbond W83977TF Super I/O",
  role: "superio",
  registers: {
    ...plugAndPlay(["floppy", "parallel", "com1", "com2", null, "keyboard"], 0x97),
    REVISION: register(0x21, 8, "revision", {}, { reset: 0x73, writable: 0 }),
  },
});

export const sis950 = defineChip({
  name: "sis950",
  title: "SiS 950 Super I/O",
  role: "superio",
  registers: {
    CONFIG: register(0x02, 8, "configuration control", { EXIT: field(1, "leave configuration mode") }),
    ...plugAndPlay(["floppy", "com1", "com2", "parallel"], 0x87),
    CLOCK: register(0x24, 8, "clock and flash interface: fd sets the clock and lets flash writes through"),
  },
});
