import type { CommandGroup, Option } from "../../syntax/command.js";

const DEFAULT =
  "Without a file it uses the prompt's own journal, or else the latest in lbsh's state folder. A take is the part of a journal from one cold or hard reset to the next.";
const JOURNAL: Option = {
  value: "FILE",
  complete: "file",
  help: "the same as giving the journal as an argument",
};

export const group: CommandGroup = {
  title: "Journals",
  commands: [
    {
      name: "journal show",
      summary: "list a journal's takes and steps, and their outcomes",
      details: DEFAULT,
      example: "journal show s.jsonl --step dram",
      args: [{ name: "FILE", optional: true, complete: "file" }],
      options: {
        journal: JOURNAL,
        take: { value: "N", help: "only this take" },
        step: {
          value: "STEP",
          complete: "step",
          help: "only the step with this name or number, with its accesses",
        },
        accesses: { help: "show the accesses too, decoded" },
        raw: { help: "show every access as a statement, with no repeats shortened" },
      },
      where: "both",
      recordsItself: true,
      load: async () => (await import("./show.js")).show,
    },
    {
      name: "journal export",
      summary: "write a journal's last take, or a script, as one script or as C",
      details: `The script builds the same ROM as the journal. FILE may also be a script, or the name of a board's script. ${DEFAULT}`,
      example: "journal export s.jsonl -o bringup.ts",
      args: [{ name: "FILE", optional: true, complete: "script" }],
      options: {
        journal: JOURNAL,
        format: { value: "ts|c", complete: ["ts", "c"], help: "ts unless the output's name ends in .c" },
        output: {
          short: "o",
          value: "FILE",
          complete: "file",
          help: "write here instead of to standard output",
        },
        take: { value: "N", help: "this take instead of the last" },
        board: { value: "BOARD", complete: "board", help: "the board, for a script" },
      },
      where: "both",
      recordsItself: true,
      load: async () => (await import("./export.js")).exportCommand,
    },
    {
      name: "journal diff",
      summary: "find the first access in which two runs differ",
      details:
        "It compares the last takes of two journals; FILE:N names take N. With one journal it compares that " +
        "journal's last two takes. It exits with 1 where they differ.",
      example: "journal diff good.jsonl bad.jsonl",
      args: [
        { name: "A", optional: true, complete: "file" },
        { name: "B", optional: true, complete: "file" },
      ],
      options: { writes: { help: "compare only the writes" } },
      where: "both",
      recordsItself: true,
      load: async () => (await import("./diff.js")).diff,
    },
    {
      name: "bisect",
      summary: "find the step or statement after which a check starts to pass, or to fail",
      details:
        "CHECK is a command, which passes unless it fails, or an expression, which passes unless it is 0. For each try, " +
        "lbsh resets the board and replays some of the recorded steps. At the end it replays all of them.",
      example: "bisect memtest",
      args: [{ name: "CHECK", optional: true, rest: true }],
      options: {
        from: {
          value: "JOURNAL",
          complete: "file",
          help: "search this journal's last take instead of the present one",
        },
        check: { value: "LINE", help: "the check; the argument is then the journal" },
        force: { help: "let through writes that the guards would refuse" },
      },
      where: "both",
      usesTarget: true,
      recordsItself: true,
      load: async () => (await import("./bisect.js")).bisect,
    },
  ],
};
