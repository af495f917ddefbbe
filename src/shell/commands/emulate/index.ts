import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "ROMs",
  commands: [
    {
      name: "emulate",
      yieldingNames: ["emulate"],
      summary: "run somebody else's firmware on an emulated CPU, with its accesses going to the board",
      details:
        "lbsh holds back any access that would write the board's flash, cut the link or reset the board. To hold back accesses to a watchdog or an SPI controller, add a rule to board.ts. " +
        "At the prompt, with no --until " +
        "or --timeout, the firmware waits at its reset vector: continue, break, until, si, regs, disasm, bt, dump and why then act on the firmware, until a reset.",
      example: "emulate bios.bin --target qemu:p2b --southbridge 4 --until-dram -o bios.jsonl",
      args: [{ name: "ROM", complete: "file" }],
      options: {
        output: { short: "o", value: "JOURNAL", complete: "file", help: "the journal to write" },
        until: { value: "TEXT", help: "stop once the console or the debug port has shown this" },
        "until-post": { value: "CODE", help: "stop at this POST code, in hex" },
        "until-dram": { help: "stop when the firmware first runs code from DRAM" },
        timeout: {
          value: "SECONDS",
          help: "stop after this long (default 60; no limit on a terminal or a serial board)",
        },
        ram: { value: "SIZE", help: "the amount of RAM, where the board does not say" },
        "instruction-ns": {
          value: "N",
          help: "nanoseconds that one instruction takes, which sets the length of the firmware's delay loops (default 10)",
        },
      },
      where: "both",
      usesTarget: true,
      load: async () => (await import("./emulate.js")).emulate,
    },
  ],
};
