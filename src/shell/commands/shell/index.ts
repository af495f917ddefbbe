import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "The shell",
  commands: [
    {
      name: "help",
      aliases: ["?"],
      summary: "list the commands, or explain one",
      details:
        "TOPIC is a command, a built-in such as poll, `statements`, `prompt`, `gdb`, `redirection`, `startup`, a chip or a register.",
      example: "help step",
      args: [{ name: "TOPIC", optional: true, many: true, complete: "command" }],
      where: "both",
      recordsItself: true,
      load: async () => (await import("./help.js")).help,
    },
    {
      name: "doctor",
      summary: "say which tools are missing, and how to install them",
      details:
        "It compiles, assembles and links a small program, and installs nothing. The exit status is 1 if a tool needed to run QEMU or build a ROM is missing or does not work.",
      example: "doctor",
      where: "both",
      load: async () => (await import("./doctor.js")).doctor,
    },
    {
      name: "shell",
      yieldingNames: ["shell"],
      summary: "run a program of your computer, or with none your own shell",
      details:
        "The rest of the line goes to /bin/sh. A command's output goes to a file with `COMMAND > FILE` or `COMMAND >> FILE`, and to a program with `COMMAND | PROGRAM`. A script or a journal can do none of this.",
      example: "shell ls *.rom",
      args: [{ name: "PROGRAM", optional: true, rest: true, complete: "file" }],
      where: "prompt",
      load: async () => (call) => call.runProgram(call.args[0]),
    },
    {
      name: "history",
      yieldingNames: ["history"],
      summary: "list the lines that you have typed, or the last N",
      details: "At a terminal it has those of earlier sessions too, up to 1000.",
      example: "history 20",
      args: [{ name: "N", optional: true }],
      where: "prompt",
      load: async () => (await import("./history.js")).history,
    },
    {
      name: "quit",
      aliases: ["exit"],
      summary: "leave; a QEMU that lbsh started ends too",
      example: "quit",
      where: "prompt",
      load: async () => async (call) => call.quit(),
    },
  ],
};
