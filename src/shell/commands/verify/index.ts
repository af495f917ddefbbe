import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "ROMs",
  commands: [
    {
      name: "rom verify",
      summary: "cold-boot a ROM, and check each access that it makes",
      details:
        "Compares the ROM with a journal, a script, or else the script that the ROM carries, on whatever DIMMs " +
        "are plugged in. It also fails on the model's findings, on a stage that stops or hangs, on a DRAM " +
        "row that does not hold data, and on a kernel that is damaged or does not start. It starts a machine of its own, and does not touch the prompt's target. " +
        "Without --target, that is the board that the ROM was built for; give --board FOLDER for a board of your own.",
      example: "rom verify board.rom --target qemu:l440gx --dimm 0=64M --dimm 3=256M",
      args: [{ name: "ROM", complete: "file" }],
      options: {
        journal: { value: "FILE", help: "compare with this journal's steps and accesses", complete: "file" },
        take: {
          value: "N",
          help: "which take of the journal to compare with; by default the last that has steps",
        },
        script: { value: "FILE", help: "compare with this script", complete: "script" },
        strict: { help: "fail on the model's out-of-spec warnings, and on a bad checksum" },
        cpu: {
          value: "NAME",
          help: "what runs the stage: interpreter (the default), or qemu for a second opinion",
        },
        until: { value: "TEXT", help: "what the kernel prints once it has started, if it is not Linux" },
        timeout: { value: "SECONDS", help: "give up on a stage or a kernel that takes longer (default 120)" },
      },
      where: "both",
      usesTarget: true,
      load: async () => (await import("./verify.js")).verify,
    },
  ],
};
