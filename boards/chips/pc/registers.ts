/** Registers that every PC has: the start of a PCI header (PCI 2.2), and the local APIC (Intel SDM, vol. 3). */
import { defineChip, field, register } from "lbsh";

export const pciHeader = {
  VID: register(0x00, 16, "vendor ID", {}, { writable: 0 }),
  DID: register(0x02, 16, "device ID", {}, { writable: 0 }),
  PCICMD: register(0x04, 16, "PCI command", {
    SERRE: field(8, "SERR# may be driven"),
    PERRE: field(6, "respond to parity errors"),
    BME: field(2, "bus master"),
    MSE: field(1, "memory space on"),
    IOSE: field(0, "I/O space on"),
  }),
  RID: register(0x08, 8, "revision", {}, { writable: 0 }),
};

export const interruptRoute = {
  OFF: field(7, "not routed"),
  IRQ: field([3, 0], "ISA interrupt"),
};

const localVector = {
  MASK: field(16, "masked"),
  LEVEL: field(15, "level-triggered"),
  MODE: field([10, 8], "delivery mode", ["fixed", null, "smi", null, "nmi", "init", null, "external"]),
  VECTOR: field([7, 0], "vector"),
};

export const localApic = defineChip({
  name: "lapic",
  title: "Local APIC",
  registers: {
    SVR: register(
      0xf0,
      32,
      "spurious interrupt vector",
      { ENABLE: field(8, "APIC on"), VECTOR: field([7, 0], "vector") },
      { reset: 0xff },
    ),
    LINT0: register(0x350, 32, "the INTR pin", localVector, { reset: 0x10000 }),
    LINT1: register(0x360, 32, "the NMI pin", localVector, { reset: 0x10000 }),
  },
});

export const placedLocalApic = { chip: localApic, at: { kind: "mem", base: 0xfee00000 } } as const;

const SHADOW = ["rom", "readDram", "writeDram", "dram"] as const;

/** Intel's host bridges all steer C0000-FFFFF with the same seven bytes. */
export const shadowFields = {
  HIGH: field([5, 4], "upper 16 KiB; in PAM0, F0000-FFFFF", SHADOW),
  LOW: field([1, 0], "lower 16 KiB, from C0000 in PAM1", SHADOW),
};
