/** The board that stands in where a dump is opened and no board is named. */

import type { Board } from "../../hardware/board/board.js";
import { COM1 } from "../../hardware/bus/uart-ports.js";

const NAME = "dump";
const NO_FLASH = "unknown";

export function dumpBoard(path: string, chips: Board["chips"]): Board {
  return {
    name: NAME,
    title: "the chips known by their IDs",
    chips,
    // Any address will do, since the dump answers there itself.
    ecam: { base: 0xe0000000 },
    settings: {},
    console: { port: COM1, baud: 115200 },
    postCodes: {},
    dimmSlots: [],
    flash: { name: NO_FLASH, size: 0x10000, eraseBlock: 0x10000, commandSet: "intel" },
    loader: {},
    // No such folder exists, so the board has no scripts and no hooks.
    folder: `${path}.board`,
  };
}

/** It also knows the copy in a journal. */
export function isDumpBoard({ name, flash }: Pick<Board, "name" | "flash">): boolean {
  return name === NAME && flash.name === NO_FLASH;
}
