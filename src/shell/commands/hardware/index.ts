import type { Command, CommandGroup, Option } from "../../syntax/command.js";

const onTarget = { where: "both", usesTarget: true } satisfies Partial<Command>;
const selectors: Record<string, Option> = {
  slot: { short: "s", value: "SLOT", help: "only functions at [[DOMAIN:]BUS:][DEVICE][.FUNCTION]" },
  id: { short: "d", value: "ID", help: "only functions with [VENDOR]:[DEVICE][:CLASS]" },
};

export const group: CommandGroup = {
  title: "Hardware",
  commands: [
    {
      name: "dram",
      summary: "show each DRAM row's state, and what it still needs",
      details: "The states come from the model. Without one, it shows how the controller maps the rows.",
      example: "dram",
      ...onTarget,
      load: async () => (await import("./dram.js")).dram,
    },
    {
      name: "memtest",
      summary: "test data lines, address lines, aliasing and retention on every row",
      details:
        "It samples about 60 dwords a row and puts their old values back, so it finds wiring and setup faults, not single bad cells. On a real board run it before caching is on, or the cache answers.",
      example: "memtest",
      args: [
        { name: "START", optional: true },
        { name: "LENGTH", optional: true },
      ],
      ...onTarget,
      recordsItself: true,
      load: async () => (await import("./memtest.js")).memtest,
    },
    {
      name: "show",
      summary: "show the board's chips, a chip's registers, or a register's fields, meanings and reset value",
      example: "show nb.SDRAMC",
      args: [{ name: "REGISTER", optional: true, complete: "register" }],
      options: { "no-read": { help: "show the definition only, and make no access" } },
      ...onTarget,
      load: async () => (await import("./show.js")).show,
    },
    {
      name: "lspci",
      summary: "list PCI functions",
      details:
        "It only reads, so buses behind a bridge with no bus numbers stay hidden, and BAR sizes are unknown.",
      example: "lspci -s 00:00.0 -xxx",
      options: {
        ...selectors,
        tree: { short: "t", help: "indent functions below their bridge" },
        verbose: { short: "v", help: "add BARs, the interrupt, buses and capabilities" },
        numeric: { short: "n", help: "IDs in place of names; twice for both" },
        hex: {
          short: "x",
          help: "add the 64-byte header; -xxx for 256 bytes and -xxxx for 4096, as lspci -F reads them",
        },
      },
      ...onTarget,
      load: async () => (await import("./lspci.js")).lspci,
    },
    {
      name: "setpci",
      summary: "read or write configuration space as setpci does, recorded as a statement",
      details:
        "A REGISTER is OFFSET.b, .w or .l, a name such as COMMAND, or CAP_PM+4.w. Add =VALUE, =VALUE:MASK or =VALUE,VALUE to write. All numbers are hex.",
      example: "setpci -d 8086:7110 4e.w=02c0:02c0",
      args: [{ name: "REGISTER", many: true }],
      options: { ...selectors, verbose: { short: "v", help: "show the statements" } },
      ...onTarget,
      recordsItself: true,
      load: async () => (await import("./setpci.js")).setpci,
    },
    {
      name: "smbus scan",
      summary: "list the devices that answer on the SMBus",
      details:
        "It reads byte 0 of each. It leaves out 30-37, where a stray command can write-protect an SPD for good, and 69, where one can hang a clock chip.",
      example: "smbus scan",
      options: { all: { help: "try those addresses too" } },
      ...onTarget,
      recordsItself: true,
      load: async () => (await import("./smbus.js")).smbusScan,
    },
    {
      name: "superio",
      summary: "show the Super I/O's logical devices",
      example: "superio",
      ...onTarget,
      recordsItself: true,
      load: async () => (await import("./superio.js")).superio,
    },
    {
      name: "mtrr",
      aliases: ["mtrrs"],
      summary: "show the memory type range registers",
      example: "mtrr",
      ...onTarget,
      load: async () => (await import("./mtrr.js")).mtrr,
    },
    {
      name: "flash windows",
      summary: "show the chipset's flash enable bits, and how much of the chip the CPU can reach",
      example: "flash windows",
      ...onTarget,
      load: async () => (await import("./flash-windows.js")).flashWindows,
    },
    {
      name: "memmap",
      summary: "show the memory map: DRAM, BARs, chips and flash",
      example: "memmap",
      ...onTarget,
      load: async () => (await import("./memmap.js")).memmap,
    },
  ],
};
