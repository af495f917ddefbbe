import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "ROMs",
  commands: [
    {
      name: "boot",
      summary: "start a ROM, and show its console and a timeline of its POST stages",
      details:
        "Without --target, it runs in QEMU on the board that it was built for; give --board FOLDER for a board of your own. " +
        "On a qemu: target the ROM fills the flash; on any other it must be there already. The exit status is 1 " +
        "after a timeout, a failed stage, a triple fault or a failure found by the model. On a terminal the " +
        "keyboard reaches the console of a qemu: board, and Ctrl-C leaves.",
      example: 'boot board.rom --target qemu:l440gx --until "user space is up"',
      args: [{ name: "ROM", complete: "file" }],
      options: {
        until: { value: "TEXT", help: "stop once the console has shown this" },
        timeout: {
          value: "SECONDS",
          help: "give up after this long (default 60; no limit on a terminal without --until)",
        },
      },
      where: "cli",
      usesTarget: true,
      load: async () => (await import("./boot.js")).boot,
    },
    {
      name: "trace",
      summary: "run somebody else's firmware in QEMU, and record its accesses as a journal",
      details:
        "Port, PCI and device-memory accesses are recorded with their values, and a new step starts at each POST code. With no --until " +
        "or --until-post, the timeout is the normal end.",
      example: "trace bios.bin --target qemu:i440fx --timeout 2 -o bios.jsonl",
      args: [{ name: "ROM", complete: "file" }],
      options: {
        output: {
          short: "o",
          value: "JOURNAL",
          required: true,
          complete: "file",
          help: "the journal to write",
        },
        "until-post": { value: "CODE", help: "stop at this POST code, in hex" },
        until: { value: "TEXT", help: "stop once the console or the debug port has shown this" },
        timeout: {
          value: "SECONDS",
          help: "stop after this long (default 5; 60 with --until or --until-post)",
        },
      },
      where: "cli",
      usesTarget: true,
      load: async () => (await import("./trace.js")).trace,
    },
  ],
};
