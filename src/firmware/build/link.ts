import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { BoardDescription } from "../../hardware/board/board.js";
import { mappedSize } from "../../hardware/board/board.js";
import { FLASH_END, RESET_AREA } from "../../hardware/bus/address-map.js";
import { optionName } from "../../support/caller.js";
import { readElf } from "../../support/elf.js";
import { UsageError } from "../../support/errors.js";
import { PACKAGE_FOLDER } from "../../support/files.js";
import { formatSize } from "../../support/numbers.js";
import { count } from "../../support/text.js";
import { roundUp } from "../image/layout.js";
import type { MicrocodeUpdate } from "../image/microcode.js";
import {
  ASSEMBLER_FLAGS,
  inScratchFolder,
  LINKER_FLAGS,
  runTool,
  ToolError,
} from "../toolchain/toolchain.js";
import { boardData, microcodeData } from "./board-data.js";
import { firmwareObject } from "./firmware-object.js";

/** Of the table in rom/microcode.S. */
const ENTRY_BYTES = 12;
const SECTIONS = [".text", ".scratch", ".entry16", ".reset"];

export interface BootBlock {
  /** The top of the flash, with FF where there is no code. */
  bytes: Buffer;
  /** The code and its constants come first. */
  codeSize: number;
  elf: Uint8Array;
  /** The stage left no room for the MP table that the board asks for. */
  lacksMpTable?: boolean;
}

export interface LinkOptions {
  board: BoardDescription;
  assembly: string;
  /** How much of the board's scratch memory the stage uses. */
  scratchBytes?: number;
  microcode?: readonly MicrocodeUpdate[];
  monitor?: boolean;
  signal?: AbortSignal;
}

function flatten(elf: Buffer, size: number): BootBlock {
  const bytes = Buffer.alloc(size, 0xff);
  let codeSize = 0;
  for (const section of readElf(elf, "the linked ROM").sections) {
    if (!SECTIONS.includes(section.name)) continue;
    const offset = Number(section.address) - (FLASH_END - size);
    elf.copy(bytes, offset, section.offset, section.offset + section.size);
    if (section.name === ".text") codeSize = offset + section.size;
  }
  return { bytes, codeSize, elf };
}

/** Gives the bytes by which the code overflows, or 0 once rom.elf is written. */
async function link(cwd: string, size: number, signal?: AbortSignal): Promise<number> {
  const script = join(PACKAGE_FOLDER, "rom", "rom.ld");
  const settings = [...LINKER_FLAGS, `--defsym=BOOT_SIZE=${size}`];
  try {
    await runTool("ld", [...settings, "-T", script, "-o", "rom.elf", "firmware.o", "stage.o"], {
      cwd,
      signal,
    });
    return 0;
  } catch (error) {
    const overflow = error instanceof ToolError && /`code' overflowed by (\d+)/.exec(error.output);
    if (!overflow) throw error;
    return Number(overflow[1]);
  }
}

function sizeOf(microcode: readonly MicrocodeUpdate[]): number {
  return microcode.reduce((sum, { bytes, cpus }) => sum + bytes.length + ENTRY_BYTES * cpus.length, 0);
}

function tooMuchMicrocode(microcode: readonly MicrocodeUpdate[], excess: number): UsageError {
  return new UsageError(
    `the microcode does not fit the boot block by ${excess} bytes: it has ${count(microcode.length, "update")}, in ${formatSize(sizeOf(microcode))}`,
    `name your CPU with ${optionName("--microcode-for", "SIGNATURE")}; cpuid(1).eax gives it`,
  );
}

/** Assembles a stage, and links it with the hand-written firmware. */
export function linkBootBlock(options: LinkOptions): Promise<BootBlock> {
  const { board, assembly, scratchBytes = 0, microcode = [], monitor = false, signal } = options;
  return inScratchFolder(async (cwd) => {
    writeFileSync(join(cwd, "firmware.o"), await firmwareObject(board, monitor, signal));
    writeFileSync(join(cwd, "stage.S"), assembly);
    writeFileSync(join(cwd, "board.S"), boardData(board, scratchBytes) + microcodeData(microcode));
    const flags = ["--32", ...ASSEMBLER_FLAGS, `--debug-prefix-map=${realpathSync(cwd)}=.`];
    await runTool("as", [...flags, "-o", "stage.o", "stage.S", "board.S"], { cwd, signal });

    for (let size = RESET_AREA.length; ; ) {
      const overflow = await link(cwd, size, signal);
      if (overflow === 0) return flatten(readFileSync(join(cwd, "rom.elf")), size);
      const limit = board.flash.openAtReset
        ? (board.flash.maxSize ?? mappedSize(board.flash))
        : RESET_AREA.length;
      const excess = size + overflow - limit;
      if (excess > 0 && board.loader.mp) {
        const without = { ...board, loader: { ...board.loader, mp: undefined } };
        return { ...(await linkBootBlock({ ...options, board: without })), lacksMpTable: true };
      }
      if (excess > 0 && excess <= sizeOf(microcode)) throw tooMuchMicrocode(microcode, excess);
      if (excess > 0) {
        throw new UsageError(
          `the stage does not fit by ${excess} bytes: ${board.name} can run only the top ${formatSize(limit)} of its flash at reset`,
          "drop steps, or turn repeated statements into loops and functions",
        );
      }
      size = roundUp(size + overflow, RESET_AREA.length);
    }
  });
}
