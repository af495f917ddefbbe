import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "ROMs",
  commands: [
    {
      name: "rom build",
      summary: "compile a journal or a script into a flash image",
      details:
        "Writes the image, stage.S in the same folder, and an ELF file with symbols under the image's name. " +
        "With no journal or script, it uses the steps recorded at the prompt, or else the " +
        "board's own bringup script.",
      example: "rom build --board l440gx --journal s.jsonl -o board.rom",
      options: {
        output: { short: "o", value: "ROM", required: true, help: "the image to write", complete: "file" },
        board: { value: "BOARD", help: "the board, by name or folder", complete: "board" },
        journal: { value: "FILE", help: "build the steps of this journal", complete: "file" },
        take: { value: "N", help: "which take of the journal to build; by default the last that has steps" },
        script: { value: "FILE", help: "build this script", complete: "script" },
        monitor: { help: "wait in the serial monitor at power-on" },
        kernel: { value: "FILE", help: "a bzImage or a vmlinux", complete: "file" },
        initrd: { value: "FILE", help: "an initrd for the kernel", complete: "file" },
        cmdline: { value: "TEXT", help: "the kernel's command line" },
        "recovery-kernel": { value: "FILE", help: "a second kernel, to fall back on", complete: "file" },
        "recovery-initrd": { value: "FILE", help: "an initrd for the recovery kernel", complete: "file" },
        microcode: {
          value: "FILE",
          many: true,
          help: "Intel's microcode updates, in binary or as microcode.dat",
          complete: "file",
        },
        "microcode-for": {
          value: "SIGNATURE",
          many: true,
          help: "keep only the updates for this CPU, such as 0x652",
        },
        compress: { value: "HOW", help: "how kernels are stored: gzip or none", complete: ["gzip", "none"] },
      },
      where: "both",
      load: async () => (await import("./build.js")).build,
    },
    {
      name: "rom info",
      summary: "show a ROM's layout, and check its parts",
      example: "rom info board.rom",
      args: [{ name: "ROM", complete: "file" }],
      options: {
        sizes: { help: "also list the bytes of each step and function, from the ELF beside the image" },
      },
      where: "both",
      load: async () => (await import("./info.js")).info,
    },
    {
      name: "kernel build",
      summary: "build a Linux kernel for the flash: a small one, or one that boots from the network",
      details:
        "The first build takes minutes. Its objects are cached, so later ones compile only what changed. " +
        "The small kernel fits a flash of 1 MiB, and its init prints the memory size and the command line. The net " +
        "profile needs 2 MiB, and its init asks lbsh control what to boot.",
      example: "kernel build --board l440gx -o bzImage",
      options: {
        output: { short: "o", value: "FILE", required: true, help: "the bzImage to write", complete: "file" },
        board: { value: "BOARD", help: "the board whose flash it must fit", complete: "board" },
        profile: { value: "NAME", help: "small, the default, or net", complete: ["small", "net"] },
        source: {
          value: "PATH",
          help: "a source tree or tarball, in place of the distribution's",
          complete: "file",
        },
        config: { value: "FILE", help: "more CONFIG_ lines, which override lbsh's", complete: "file" },
        jobs: { short: "j", value: "N", help: "how many compilers to run at once" },
      },
      where: "both",
      load: async () => (await import("./kernel.js")).kernelBuild,
    },
  ],
};
