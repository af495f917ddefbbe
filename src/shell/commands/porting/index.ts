import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "Journals",
  commands: [
    {
      name: "import",
      summary: "make a journal from a SerialICE log, a QEMU trace log or a list of setpci commands",
      details:
        "It keeps only the accesses that reached the board, starts a step at each POST code, and says what it skipped. " +
        "journal export then turns the accesses into a readable script.",
      example: "import vendor.log --board l440gx -o vendor.jsonl",
      args: [{ name: "LOG", complete: "file" }],
      options: {
        output: {
          short: "o",
          value: "JOURNAL",
          complete: "file",
          required: true,
          help: "the journal to write",
        },
        board: { value: "BOARD", complete: "board", help: "the board whose register names to use" },
        kind: {
          value: "KIND",
          complete: ["serialice", "qemu", "setpci"],
          help: "serialice, qemu or setpci, instead of detecting it",
        },
        append: { help: "add a take to an existing journal" },
        strict: { help: "exit with 2 if any line is damaged" },
      },
      where: "both",
      recordsItself: true,
      load: async () => (await import("./import.js")).importCommand,
    },
    {
      name: "journal minimize",
      summary: "drop, by replaying, every step and statement that a check does not need",
      details:
        "The check is a command, which passes unless it fails, or an expression, which passes unless it is 0. The board is " +
        "reset for each try. A delay or a poll is dropped only together with the access that it follows. A try fails if the model " +
        "gives a new warning. Ctrl-C writes the best result so far. Without a file it uses the prompt's own journal, or else the latest " +
        "in the state folder.",
      example: "journal minimize vendor.jsonl --check memtest --target qemu:l440gx -o small.jsonl",
      args: [{ name: "FILE", optional: true, complete: "file" }],
      options: {
        check: { value: "LINE", required: true, help: "what must still pass" },
        output: {
          short: "o",
          value: "FILE",
          complete: "file",
          required: true,
          help: "a new journal, or a script if the name ends in .ts",
        },
        journal: { value: "FILE", complete: "file", help: "the same as giving the journal as an argument" },
        take: { value: "N", help: "this take instead of the last" },
        keep: { value: "TEXT", many: true, help: "keep the statements that hold this text, such as smbus" },
        "drop-waits": { help: "drop delays and polls too, and ignore the model's warnings" },
        force: { help: "let through writes that the guards would refuse" },
      },
      where: "both",
      usesTarget: true,
      recordsItself: true,
      load: async () => (await import("./minimize.js")).minimize,
    },
  ],
};
