import type { CommandGroup } from "../../syntax/command.js";

export const group: CommandGroup = {
  title: "This computer",
  commands: [
    {
      name: "cache list",
      summary: "show what lbsh keeps to save time, and how much disk it takes",
      example: "cache list",
      where: "cli",
      load: async () => (await import("./cache.js")).list,
    },
    {
      name: "cache prune",
      summary: "remove what has not been used for 30 days from the caches",
      details:
        "KIND is a name from cache list; by default all that lbsh itself makes are pruned. lbsh makes again whatever it needs. " +
        "Journals, flash backups and keys are kept elsewhere, and are never removed.",
      example: "cache prune kernel --all",
      args: [{ name: "KIND", optional: true, many: true }],
      options: {
        "older-than": { value: "DAYS", help: "remove what has not been used for this long (default 30)" },
        all: { help: "remove everything, however new" },
        "dry-run": { help: "say what would be removed, and remove nothing" },
      },
      where: "cli",
      load: async () => (await import("./cache.js")).prune,
    },
    {
      name: "completion bash",
      summary: "print the script that makes Tab complete lbsh's command line in bash",
      details: "Put this line in ~/.bashrc: source <(lbsh completion bash)",
      example: "completion bash",
      where: "cli",
      load: async () => (await import("./completion.js")).bash,
    },
    {
      name: "completion zsh",
      summary: "print the same for zsh",
      details: "Put this line in ~/.zshrc: source <(lbsh completion zsh)",
      example: "completion zsh",
      where: "cli",
      load: async () => (await import("./completion.js")).zsh,
    },
    {
      name: "completion words",
      summary: "list what may follow in a command line; those two scripts call this",
      details:
        "The first line says which paths fit (files, folders or none), and how long the last word of LINE is. " +
        "Each further line is a word that fits.",
      example: "completion words 'lbsh rom v'",
      args: [{ name: "LINE" }],
      where: "cli",
      load: async () => (await import("./completion.js")).words,
    },
  ],
};
