import type { CommandGroup } from "../../syntax/command.js";
import { TARGET_OPTIONS } from "../../syntax/global-options.js";

export const group: CommandGroup = {
  title: "Boards",
  commands: [
    {
      name: "serve",
      summary: "run a virtual board with its serial console on a TCP port or a pseudo-terminal",
      details:
        "The board waits in its monitor with DRAM dead, unless --rom gives it other firmware. The key r, or " +
        "SIGUSR2, presses its reset button; p, or SIGALRM, switches it off and on; q quits.",
      example: "serve --board l440gx --listen 127.0.0.1:7001",
      options: {
        board: { value: "BOARD", required: true, help: "the board, by name or folder", complete: "board" },
        listen: { value: "WHERE", required: true, help: "HOST:PORT (port 0 picks a free one), or pty" },
        rom: { value: "FILE", help: "the image in its flash", complete: "file" },
        "flash-chip": { value: "NAME", help: "another chip for its flash socket, such as W29C020" },
        southbridge: { value: "DEVICE", help: "the southbridge's device number, in hex, instead of 01" },
        dimm: {
          value: "SLOT=SPEC",
          many: true,
          help: "an SPD file, or a size such as 128M",
          complete: "file",
        },
        smp: TARGET_OPTIONS.smp,
        nic: TARGET_OPTIONS.nic,
        disk: TARGET_OPTIONS.disk,
      },
      where: "cli",
      load: async () => (await import("./serve.js")).serve,
    },
    {
      name: "selftest",
      yieldingNames: ["selftest"],
      summary: "check a new board's link, delays, chips, SPDs and flash, and write a report",
      details:
        "It leaves the board as it was. Over a serial line it can identify the flash chip only after DRAM is up. " +
        "The exit status is 1 if a check fails. If lbsh cannot attach it is 3, and the report says why.",
      example: "selftest -o report.txt",
      options: {
        output: {
          short: "o",
          value: "FILE",
          help: "the report, in place of one named after the target",
          complete: "file",
        },
      },
      where: "both",
      usesTarget: true,
      load: async () => (await import("./selftest.js")).selftest,
    },
    {
      name: "go",
      summary: "let a board that waits in its monitor go on with its boot",
      details:
        "It runs the stage in its flash. With --loader it goes straight to the loader, on the DRAM that you have " +
        "set up. The console is shown until Ctrl-C, the text of --until, or the board's return to its monitor. " +
        "A boot that stops on a failure is an error.",
      example: 'go --until "user space is up"',
      options: {
        loader: { help: "skip the ROM's stage" },
        until: { value: "TEXT", help: "stop watching when the console shows this" },
        timeout: { value: "SECONDS", help: "stop watching after this long; with --until, that is a failure" },
      },
      where: "both",
      usesTarget: true,
      load: async () => (await import("./go.js")).go,
    },
  ],
};
