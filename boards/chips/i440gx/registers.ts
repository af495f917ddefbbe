/** Intel 82443GX and 82443BX host bridges, function 00:00.0. From their datasheets and real dumps. */
import { defineChip, field, register } from "lbsh";
import { pciHeader, shadowFields } from "../pc/registers.js";

const CLOCKS = ["three", "two"] as const;
const PAGES = ["2K", "4K", "8K"] as const;

// biome-ignore format: one line a field, as in the datasheet
const registers = {
  ...pciHeader,
  APBASE: register(0x10, 32, "AGP aperture base; APSIZE says how many bits count", {}, { reset: 0x08, writable: 0xffc00000 }),
  NBXCFG: register(0x50, 32, "configuration", {
    NOECC: field([31, 24], "one bit a row: the row has no ECC chips"),
    HBFDR: field(18, "fast host data ready"),
    ECCDRV: field(17, "ECC pins are always driven"),
    IDSEL: field(16, "IDSEL redirect"),
    NOWSC: field(15, "no WSC# handshake: one CPU, no I/O APIC"),
    FREQ: field([13, 12], "bus and DRAM clock (strap)", ["100MHz", null, "66MHz"]),
    AGPPCI: field(11, "AGP to PCI access on"),
    PCIAP: field(10, "PCI access to the aperture off"),
    APEN: field(9, "aperture on"),
    DDIM: field([8, 7], "data integrity", ["none", "detect", "correct", "scrub"]),
    ECCDIAG: field(6, "ECC diagnostics"),
    MDAP: field(5, "MDA present"),
    USWC: field(3, "USWC write posting"),
    IOQD: field(2, "deep in-order queue (strap)"),
  }, { reset: 0x04, writable: 0xff078fe8 }),
  DRAMC: register(0x57, 8, "DRAM control", {
    MMCONFIG: field(5, "CKE wiring (strap)"),
    DT: field([4, 3], "DRAM type, for all rows", ["edo", "sdram", "registered"]),
    DRR: field([2, 0], "refresh interval", ["off", "15.6us", "31.2us", "62.4us", "124.8us", "7.8us"]),
  }, { reset: 0, writable: 0x1f }),
  DRAMT: register(0x58, 8, "EDO timing", {}, { reset: 0, writable: 0 }),
  PAM: register(0x59, 8, "shadow RAM", shadowFields, { count: 7, reset: 0, writable: 0x33 }),
  DRB: register(0x60, 8, "row boundary: the end of the row, in 8 MiB", {}, { count: 8, reset: 1 }),
  FDHC: register(0x68, 8, "fixed DRAM hole", {
    HEN: field([7, 6], "hole", ["none", "512-640K", "15-16M"]),
  }, { reset: 0, writable: 0xc0 }),
  MBSC: register(0x69, 8, "memory buffer strength", {}, { count: 6, reset: 0 }),
  SMRAM: register(0x72, 8, "system management RAM", {
    D_OPEN: field(6, "visible outside SMM"),
    D_CLS: field(5, "closed to data accesses"),
    D_LCK: field(4, "locked until reset"),
    G_SMRAME: field(3, "on"),
    C_BASE_SEG: field([2, 0], "place: 2 is A0000"),
  }, { reset: 0x02, writable: 0x78 }),
  ESMRAMC: register(0x73, 8, "extended system management RAM", {
    H_SMRAME: field(7, "high SMRAM"),
    TSEG_SZ: field([2, 1], "TSEG size", ["128K", "256K", "512K", "1M"]),
    T_EN: field(0, "TSEG on"),
  }, { reset: 0x38, writable: 0xc7 }),
  RPS: register(0x74, 16, "row page size", {
    PS7: field([15, 14], "row 7", PAGES),
    PS6: field([13, 12], "row 6", PAGES),
    PS5: field([11, 10], "row 5", PAGES),
    PS4: field([9, 8], "row 4", PAGES),
    PS3: field([7, 6], "row 3", PAGES),
    PS2: field([5, 4], "row 2", PAGES),
    PS1: field([3, 2], "row 1", PAGES),
    PS0: field([1, 0], "row 0", PAGES),
  }, { reset: 0 }),
  SDRAMC: register(0x76, 16, "SDRAM control", {
    IPDLT: field([9, 8], "lead-off delay"),
    SMS: field([7, 5], "command mode", ["normal", "nop", "precharge", "modeSet", "refresh"]),
    SDRAMPWR: field(4, "CKE wiring", ["threeSlots", "fourSlots"]),
    LCT: field(3, "command lead-off clocks", ["four", "three"]),
    CL: field(2, "CAS latency", CLOCKS),
    SRCD: field(1, "RAS to CAS delay, tRCD", CLOCKS),
    SRP: field(0, "precharge time, tRP", CLOCKS),
  }, { reset: 0, writable: 0x03ff }),
  PGPOL: register(0x78, 16, "paging policy", {
    BPR: field([15, 8], "one bit a row: four banks, not two"),
    DIT: field([3, 0], "idle time before pages close; 8 and up is never"),
  }, { reset: 0, writable: 0xff3f }),
  PMCR: register(0x7a, 8, "power management control", {
    SDRAM_PDE: field(7, "SDRAM power-down"),
    SCRE: field(6, "ACPI port 22 on"),
    SRT: field(5, "self-refresh in suspend"),
    NREF_EN: field(4, "normal refresh on"),
    QSTART: field(3, "quick start (strap)"),
    GCLKEN: field(2, "clock gating"),
    AGP_DIS: field(1, "AGP off (strap)"),
    CRST_EN: field(0, "CPU reset without PCI reset"),
  }, { reset: 0, writable: 0xf5 }),
  SCRRL: register(0x7b, 8, "suspend refresh rate, low byte", {}, { reset: 0x38 }),
  SCRRH: register(0x7c, 8, "suspend refresh rate, high byte", {
    SRRAEN: field(4, "automatic adjustment"),
    RATE: field([3, 0], "rate, bits 11:8"),
  }, { reset: 0, writable: 0x1f }),
  EAP: register(0x80, 32, "error address", {
    PAGE: field([30, 12], "4 KiB page of the first error"),
    MBE: field(1, "multi-bit error"),
    SBE: field(0, "single-bit error"),
  }, { reset: 0, writable: 0, writeOneToClear: 0x03 }),
  ERRCMD: register(0x90, 8, "error command", {
    SERR_MBE: field(1, "SERR# on a multi-bit error"),
    SERR_SBE: field(0, "SERR# on a single-bit error"),
  }, { reset: 0x80 }),
  ERRSTS: register(0x91, 8, "DRAM error status", {
    MBFRE: field([7, 5], "row of the first multi-bit error"),
    MEF: field(4, "multi-bit error"),
    SBFRE: field([3, 1], "row of the first single-bit error"),
    SEF: field(0, "single-bit error"),
  }, { reset: 0, writable: 0, writeOneToClear: 0x11 }),
  ERRSTSH: register(0x92, 8, "AGP and throttling error status", {}, { reset: 0, writable: 0, writeOneToClear: 0x1f }),
  APSIZE: register(0xb4, 8, "aperture size: 00 is 256 MiB, 3f is 4 MiB", {}, { reset: 0, writable: 0x3f }),
  MBFS: register(0xca, 8, "memory buffer frequency: a set bit is 100 MHz", {}, { count: 3, reset: 0 }),
  BSPAD: register(0xd0, 32, "scratch pad for firmware", {}, { count: 2, reset: 0 }),
  DWTC: register(0xe0, 32, "DRAM write throttling", {}, { count: 2 }),
  DRTC: register(0xe8, 32, "DRAM read throttling", {}, { count: 2 }),
  BUFFC: register(0xf0, 16, "buffer control", {}, { reset: 0, writable: 0x03c0 }),
};

const sdram = {
  register: "SDRAMC",
  field: "SMS",
  sentBy: "access",
  rowTops: { register: "DRB", unitMiB: 8 },
  modeBits: { shift: 3, invertedFromRow: 4 },
} as const;

export const i440gx = defineChip({
  name: "i440gx",
  title: "Intel 82443GX host bridge",
  ids: ["8086:71a0", "8086:71a2"],
  role: "host",
  sdram,
  registers,
});

const SLOW_REFRESH = ["off", "15.6us", "31.2us", "62.4us", "124.8us", "249.6us"] as const;

export const i440bx = defineChip({
  name: "i440bx",
  title: "Intel 82443BX host bridge",
  ids: ["8086:7190", "8086:7192"],
  role: "host",
  sdram,
  registers: {
    ...registers,
    DRAMC: {
      ...registers.DRAMC,
      fields: { ...registers.DRAMC.fields, DRR: field([2, 0], "refresh interval", SLOW_REFRESH) },
    },
    DRAMT: register(0x58, 8, "EDO timing", {}, { reset: 3, writable: 3 }),
  },
});
