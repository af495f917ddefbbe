import type { Argument, Command, CommandGroup, Option } from "../../syntax/command.js";

const ON_TARGET: Pick<Command, "where" | "usesTarget"> = { where: "both", usesTarget: true };
const ADDRESS: Argument = { name: "ADDRESS" };
const ADDRESS_FORMS =
  "An address is a number, a symbol, a register such as `$rsp` or a real-mode `f000:e05b`, with an optional `+N`.";
const RANGE_FORMS = `${ADDRESS_FORMS} Numbers are physical; symbols, registers and 64-bit kernel addresses go through the page tables.`;
const CPU: Record<string, Option> = {
  cpu: { value: "N", help: "the processor, counted from 0; by default the first that is awake" },
};
const RAM: Record<string, Option> = {
  ram: { value: "SIZE", help: "the amount of RAM, where the board does not say" },
};
const VIRTUAL: Record<string, Option> = { virtual: { short: "v", help: "go through the page tables" } };

export const group: CommandGroup = {
  title: "Hangs",
  commands: [
    {
      name: "why",
      summary: "say where the machine is, and what it waits for",
      details:
        "It halts the CPU. If the CPU was running, it then single-steps it to see whether it is stuck in a loop. Those instructions really run.",
      example: "why",
      ...ON_TARGET,
      load: async () => (await import("./why.js")).why,
    },
    {
      name: "dmesg",
      summary: "read a kernel's log from RAM, even after a hang or a crash",
      details:
        "It needs no symbol file, and writes nothing. If RAM holds the logs of several boots, it shows the latest.",
      example: "dmesg --tail 20",
      options: {
        tail: { value: "N", short: "n", help: "only the last N records" },
        notime: { short: "t", help: "leave out the times" },
        list: { help: "search all of RAM, and list every log in it" },
        copy: { value: "N", help: "show the log that has this number in --list" },
        ...RAM,
      },
      ...ON_TARGET,
      load: async () => (await import("./dmesg.js")).dmesg,
    },
    {
      name: "reset",
      summary: "restart the board and hold it: cold, hard or warm",
      details:
        "`cold` is a power cycle, and `hard` is the reset button. `warm` keeps memory: it starts DRAM again if needed, without writing to it, and holds the board before its loader. On a serial board that does not answer, it waits for the reset button. An ssh: node takes `hard`, or no KIND, and is not held.",
      example: "reset warm",
      args: [{ name: "KIND", optional: true, complete: ["cold", "hard", "warm"] }],
      options: { force: { help: "start DRAM again even if its contents cannot be kept" } },
      ...ON_TARGET,
      recordsItself: true,
      load: async () => (await import("./reset.js")).reset,
    },
    {
      name: "core",
      summary: "write all of RAM and the registers as an ELF core",
      details:
        "gdb, drgn and crash open it. Over a serial line zeros are skipped, and the same command goes on after an interruption.",
      example: "core hang.core",
      args: [{ name: "FILE", complete: "file" }],
      options: RAM,
      ...ON_TARGET,
      load: async () => (await import("./save.js")).core,
    },
    {
      name: "dump",
      summary: "show memory in hex",
      details: RANGE_FORMS,
      example: "dump 0xfffffff0 16",
      args: [ADDRESS, { name: "LENGTH", optional: true }],
      options: {
        width: {
          value: "BITS",
          short: "w",
          help: "group the bytes into words",
          complete: ["8", "16", "32", "64"],
        },
        ...VIRTUAL,
      },
      ...ON_TARGET,
      load: async () => (await import("./dump.js")).dump,
    },
    {
      name: "x",
      yieldingNames: ["x"],
      takesFormat: true,
      summary: "show memory as gdb does: x/16xw, x/4i, x/s",
      details: `After the slash come a count, a format (x hex, d signed, u unsigned, t binary, o octal, c character, s string, i instruction) and a size (b, h, w or g, for 1, 2, 4 or 8 bytes). The format and the size stay for the next x, and with no address it goes on from the last. ${RANGE_FORMS} An expression works too.`,
      example: "x/4xw 0xfffffff0",
      args: [{ ...ADDRESS, optional: true, rest: true }],
      options: VIRTUAL,
      where: "prompt",
      load: async () => (await import("./examine.js")).examine,
    },
    {
      name: "search",
      summary: "find text, bytes or a number in memory",
      details:
        "With no range it covers all of RAM. A pattern such as 0x1badb002 is a number, stored low byte first. Finding nothing is a failure.",
      example: 'search "Linux version" 0x100000 16M',
      args: [{ name: "PATTERN" }, { name: "START", optional: true }, { name: "LENGTH", optional: true }],
      options: {
        hex: { short: "x", help: 'the pattern is bytes, as in "55 aa"' },
        limit: { value: "N", help: "show this many matches (default 32)" },
        ...VIRTUAL,
        ...RAM,
      },
      ...ON_TARGET,
      load: async () => (await import("./search.js")).search,
    },
    {
      name: "save",
      summary: "write a range of memory to a file",
      details: RANGE_FORMS,
      example: "save low.bin 0 640K",
      args: [{ name: "FILE", complete: "file" }, ADDRESS, { name: "LENGTH" }],
      options: VIRTUAL,
      ...ON_TARGET,
      load: async () => (await import("./save.js")).save,
    },
    {
      name: "halt",
      summary: "stop the CPU",
      example: "halt",
      where: "prompt",
      load: async () => (await import("./run-control.js")).halt,
    },
    {
      name: "resume",
      summary: "let the CPU run",
      details:
        "It returns at once, unless an option, a breakpoint or a watchpoint gives it something to wait for. When that wait ends, or at Ctrl-C, the CPU is halted. On a serial board it is the same as go.",
      example: 'resume --until "Kernel panic" --timeout 30',
      options: {
        until: { value: "TEXT", help: "wait for this text on the console, and fail without it" },
        timeout: { value: "SECONDS", help: "wait no longer than this" },
        wait: { help: "wait until the CPU stops by itself" },
      },
      where: "prompt",
      recordsItself: true,
      load: async () => (await import("./run-control.js")).resume,
    },
    {
      name: "si",
      summary: "run single instructions",
      example: "si 5",
      args: [{ name: "N", optional: true }],
      where: "prompt",
      recordsItself: true,
      load: async () => (await import("./run-control.js")).si,
    },
    {
      name: "regs",
      summary: "show the CPU's registers and mode",
      example: "regs",
      options: CPU,
      ...ON_TARGET,
      load: async () => (await import("./inspect.js")).regs,
    },
    {
      name: "disasm",
      summary: "show instructions, from the next one or from an address",
      details: ADDRESS_FORMS,
      example: "disasm $pc 20",
      args: [
        { ...ADDRESS, optional: true },
        { name: "N", optional: true },
      ],
      options: {
        bits: {
          value: "N",
          help: "decode as 16-, 32- or 64-bit code, whatever the CPU's mode",
          complete: ["16", "32", "64"],
        },
        intel: { help: "Intel's syntax, not the GNU assembler's" },
        ...CPU,
      },
      ...ON_TARGET,
      load: async () => (await import("./inspect.js")).disasm,
    },
    {
      name: "bt",
      summary: "show the calls that led here",
      details:
        "In a script that has been stopped, they are the script's calls. With --cpu, or once the CPU has run, they are the CPU's: a frame marked ? follows a call, but may be left over from one that has returned.",
      example: "bt",
      options: CPU,
      ...ON_TARGET,
      load: async () => (await import("../scripts/backtrace.js")).bt,
    },
    {
      name: "translate",
      summary: "follow a virtual address through the page tables",
      example: "translate $pc",
      args: [ADDRESS],
      options: CPU,
      ...ON_TARGET,
      load: async () => (await import("./inspect.js")).translate,
    },
    {
      name: "symbols",
      summary: "read names from a ROM's ELF, a vmlinux or a System.map",
      details:
        "With no file it lists those in use. lbsh reads the ELF beside --rom by itself, and also the symbol table in RAM of Linux 6.0 or later. KASLR's offset is applied.",
      example: "symbols System.map",
      args: [{ name: "FILE", optional: true, complete: "file" }],
      options: {
        offset: { value: "N", help: "move the symbols by this much, for a kernel with no VMCOREINFO yet" },
      },
      where: "prompt",
      load: async () => (await import("./symbols.js")).symbols,
    },
    {
      name: "hbreak",
      summary: "stop the CPU before it runs the instruction at an address",
      details: ADDRESS_FORMS,
      example: "hbreak lbsh_stage_done",
      args: [ADDRESS],
      where: "prompt",
      load: async () => (await import("./traps.js")).hbreak,
    },
    {
      name: "hwatch",
      summary: "stop the CPU after it writes to an address",
      example: "hwatch 0x100000 4K",
      args: [ADDRESS, { name: "LENGTH", optional: true }],
      options: {
        read: { help: "after reads instead" },
        access: { help: "after reads and writes" },
        force: { help: "watch a stack or an interrupt table of a gdb: target, though QEMU may abort" },
      },
      where: "prompt",
      load: async () => (await import("./traps.js")).hwatch,
    },
    {
      name: "traps",
      summary: "list the CPU's breakpoints and watchpoints",
      example: "traps",
      where: "prompt",
      load: async () => (await import("./traps.js")).traps,
    },
    {
      name: "untrap",
      summary: "remove the CPU's breakpoints and watchpoints by number, or all of them",
      example: "untrap 1",
      args: [{ name: "NUMBER", optional: true, many: true }],
      where: "prompt",
      load: async () => (await import("./traps.js")).untrap,
    },
  ],
};
