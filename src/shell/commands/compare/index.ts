import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "Comparing",
  commands: [
    {
      name: "snapshot",
      summary: "remember PCI configuration space and the board's registers",
      details:
        "A NAME with a dot or a slash is a file to save; any other lasts until lbsh ends. It leaves out registers that a read changes, that are behind an index port, or whose BAR is not enabled.",
      example: "snapshot before.json",
      args: [{ name: "NAME", optional: true, anyText: true, complete: "file" }],
      where: "both",
      usesTarget: true,
      load: async () => (await import("./snapshots.js")).snapshot,
    },
    {
      name: "diff",
      summary: "show, field by field, how the machine differs from a snapshot or a saved lspci -xxx",
      details:
        "BEFORE is the last snapshot unless named. With AFTER, it compares the two instead of the machine.",
      example: "diff vendor-lspci.txt",
      args: [
        { name: "BEFORE", optional: true, anyText: true, complete: "file" },
        { name: "AFTER", optional: true, anyText: true, complete: "file" },
      ],
      where: "both",
      usesTarget: true,
      load: async () => (await import("./diff.js")).diff,
    },
    {
      name: "restore",
      summary: "write back the registers that differ from a snapshot, recorded as a statement",
      details:
        "From a saved lspci -xxx it writes only the named registers of chips with the same ID. It restores registers, not the state of the DIMMs: use back or undo for that.",
      example: "restore",
      args: [{ name: "SNAPSHOT", optional: true, anyText: true, complete: "file" }],
      where: "both",
      usesTarget: true,
      recordsItself: true,
      load: async () => (await import("./restore.js")).restore,
    },
    {
      name: "watch",
      summary: "print the registers that each line changes, or stop when the script changes a variable",
      details:
        "Name chips or registers; with none it watches every register that can be read without changing it. Name a variable of the script, or a part such as dimms[0].size, and the script stops when that changes; `if CONDITION` may follow, as for break.",
      takesCondition: true,
      options: { force: { help: "let the condition read a port, memory or a volatile register" } },
      example: "watch nb.SDRAMC nb.DRB",
      args: [{ name: "REGISTER", optional: true, many: true, complete: "register" }],
      where: "prompt",
      load: async () => (await import("./watch.js")).watch,
    },
    {
      name: "unwatch",
      summary: "stop watching some registers or variables, or all",
      example: "unwatch nb.DRB",
      args: [{ name: "REGISTER", optional: true, many: true, complete: "register" }],
      where: "prompt",
      load: async () => (await import("./watch.js")).unwatch,
    },
  ],
};
