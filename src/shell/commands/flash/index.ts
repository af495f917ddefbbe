import type { Command, CommandGroup, Option } from "../../syntax/command.js";

const ASSUME_PART: Option = {
  help: "if lbsh cannot identify the chip, treat it as the part that board.ts names",
};

const PROGRAMMER: Option = {
  value: "NAME",
  help: "for an SPI flash: the programmer in the flashrom command that is printed (default: internal)",
};

/** For every command that changes a flash. */
export const CHANGE_OPTIONS: Record<string, Option> = {
  "dry-run": { help: "show what would change, and leave the flash as it is" },
  "assume-part": ASSUME_PART,
  programmer: PROGRAMMER,
  save: {
    value: "FILE",
    help: "also save the resulting image here, since a qemu: board loses its flash when lbsh ends",
    complete: "file",
  },
};

const BACKUP: Option = {
  value: "FILE",
  help: "save the old contents here instead of in the state folder; if the file exists, a number is added to the name",
  complete: "file",
};

const onTarget: Pick<Command, "where" | "usesTarget"> = { where: "both", usesTarget: true };

export const group: CommandGroup = {
  title: "Flash",
  commands: [
    {
      name: "flash id",
      summary: "ask the flash chip what it is",
      example: "flash id",
      options: { "assume-part": ASSUME_PART, programmer: PROGRAMMER },
      ...onTarget,
      load: async () => (await import("./look.js")).id,
    },
    {
      name: "flash read",
      summary: "save the whole flash in a file",
      example: "flash read old.rom",
      args: [{ name: "FILE", complete: "file" }],
      options: { force: { help: "replace FILE if it exists with other contents" }, programmer: PROGRAMMER },
      ...onTarget,
      load: async () => (await import("./look.js")).read,
    },
    {
      name: "flash write",
      summary: "back up the flash, write the blocks that differ from an image, and verify",
      details:
        "Parameters that were set on the board are kept. After a loss of power or Ctrl-C, the same command " +
        "finishes the job. For an SPI flash, lbsh prints the flashrom command instead.",
      example: "flash write board.rom",
      args: [{ name: "IMAGE", complete: "file" }],
      options: {
        "boot-block": { help: "write the boot block too, last; a loss of power just then bricks the board" },
        force: { help: "on an ssh: target, accept an image that lacks the node's own keys" },
        "keep-boot-block": { help: "keep the flash's boot block, even if the image has a different one" },
        "image-params": { help: "use the image's parameters, even if some were set on the board" },
        foreign: { help: "accept an image that is not an lbsh ROM, such as the vendor's" },
        backup: BACKUP,
        ...CHANGE_OPTIONS,
      },
      ...onTarget,
      load: async () => (await import("./write.js")).write,
    },
    {
      name: "flash verify",
      summary: "compare the flash with an image",
      details:
        "Parameters that were set on the board are shown. They count as a difference only with --image-params.",
      example: "flash verify board.rom",
      args: [{ name: "IMAGE", complete: "file" }],
      options: { "image-params": { help: "compare every byte, the parameters too" }, programmer: PROGRAMMER },
      ...onTarget,
      load: async () => (await import("./verify.js")).verify,
    },
    {
      name: "flash erase",
      summary: "back up the flash, and erase the named regions or all but the boot block",
      example: "flash erase normal",
      args: [
        { name: "REGION", optional: true, many: true, complete: ["normal", "recovery", "script", "params"] },
      ],
      options: {
        "boot-block": { help: "erase the boot block too, after which the board cannot start" },
        backup: BACKUP,
        ...CHANGE_OPTIONS,
      },
      ...onTarget,
      load: async () => (await import("./write.js")).erase,
    },
  ],
};
