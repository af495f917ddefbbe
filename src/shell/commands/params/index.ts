import type { CommandGroup, Option } from "../../syntax/command.js";
import { CHANGE_OPTIONS } from "../flash/index.js";

const WHERE: Record<string, Option> = {
  rom: {
    value: "FILE",
    help: "work on this image file instead of a board; with --target, load it into the board's flash",
    complete: "file",
  },
};

export const group: CommandGroup = {
  title: "ROMs",
  commands: [
    {
      name: "params list",
      summary: "show the parameters of a board or an image",
      example: "params list --rom board.rom",
      options: WHERE,
      where: "both",
      usesTarget: true,
      load: async () => (await import("./params.js")).list,
    },
    {
      name: "params get",
      summary: "print one parameter's value",
      example: "params get cmdline --rom board.rom",
      args: [{ name: "NAME", complete: ["cmdline", "kernel", "baud", "wait", "hold"] }],
      options: WHERE,
      where: "both",
      usesTarget: true,
      load: async () => (await import("./params.js")).get,
    },
    {
      name: "params set",
      summary: "change parameters without a rebuild",
      details: "All the changes of one command take effect together, or not at all.",
      example: 'params set cmdline="console=ttyS0 quiet" hold=on --rom board.rom',
      args: [{ name: "NAME=VALUE", anyText: true, many: true }],
      options: {
        ...WHERE,
        ...CHANGE_OPTIONS,
        force: { help: "make the change even if a loss of power during it could lose the parameters" },
      },
      where: "both",
      usesTarget: true,
      load: async () => (await import("./params.js")).set,
    },
  ],
};
