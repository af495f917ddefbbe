import type { BoardDescription } from "../../hardware/board/board.js";
import type { Range } from "../../hardware/bus/access.js";
import { PAGE_BYTES } from "../../hardware/bus/address-map.js";
import { pciId } from "../../hardware/bus/pci-address.js";
import { type RomScratch, scratchRecord } from "../../hardware/bus/rom-scratch.js";
import { HEADER_BYTES, type MicrocodeUpdate } from "../image/microcode.js";
import { defaultParameters, encodeRecord } from "../params/record.js";
import { mpTable } from "./mp-table.js";

const DEFAULT_PCI_MEMORY_END = 0xfec00000;
const DEFAULT_PCI_IO_START = 0xc000;
const DEVICES_ON_A_BUS = 32;

function data(label: string, directive: string, values: readonly (number | string)[]): string {
  return `\t.balign 4\n\t.globl ${label}\n${label}:\n\t${directive} ${values.join(", ")}\n`;
}

function openedScratch({ scratch }: BoardDescription, usedBytes: number): RomScratch | undefined {
  if (!scratch || usedBytes === 0) return undefined;
  return { kind: scratch.kind, range: { start: scratch.base, length: scratch.size }, usedBytes };
}

/** No BAR may be put over a console in memory, which need not have one of its own. */
function consolePage({ console: { base } }: BoardDescription): Range[] {
  return base === undefined ? [] : [{ start: base - (base % PAGE_BYTES), length: PAGE_BYTES }];
}

/** The table that rom/microcode.S searches, and the updates, whose data must start at a multiple of 16. */
export function microcodeData(updates: readonly MicrocodeUpdate[]): string {
  const entries = updates.flatMap(({ cpus }, index) =>
    cpus.flatMap(({ signature, platforms }) => [signature, platforms, `update_${index} + ${HEADER_BYTES}`]),
  );
  return [
    '\t.section .microcode, "a"\n',
    data("lbsh_microcode", ".long", [...entries, 0]),
    ...updates.map(({ bytes }, index) => `\t.balign 16\nupdate_${index}:\n\t.byte ${bytes.join()}\n`),
  ].join("");
}

/** The assembly for what the firmware knows of its board: `struct board` in rom/layout.h, and the rest. */
export function boardData(board: BoardDescription, scratchBytes: number): string {
  const scratch = openedScratch(board, scratchBytes);
  const { pciMemoryStart, pciMemoryEnd, pciIoStart, slowDevices, irqs } = board.loader;
  const reserved = [...(board.loader.reserved ?? []), ...consolePage(board)];
  const slowIds = (slowDevices?.ids ?? []).map((text) => {
    const [vendor, device] = text.split(":").map((half) => Number.parseInt(half, 16));
    return pciId(vendor, device);
  });
  const lines = Array.from({ length: DEVICES_ON_A_BUS }, (_, device) => irqs?.[device] ?? [0, 0, 0, 0]);
  // The next start writes to an SRAM, so nothing that is to outlast a reset may be kept there.
  const kept = scratch?.kind === "sram" ? [...reserved, scratch.range] : reserved;
  const ranges = kept.flatMap(({ start, length }) => [start, length]);
  const settings = [
    pciMemoryStart ?? 0,
    pciMemoryEnd ?? DEFAULT_PCI_MEMORY_END,
    pciIoStart ?? DEFAULT_PCI_IO_START,
    "lbsh_irqs",
    slowIds.length,
    "lbsh_slow_ids",
    kept.length,
    "lbsh_reserved",
  ];
  return [
    "\t.section .rodata\n",
    data("lbsh_board_name", ".byte", [...Buffer.from(board.name), 0]),
    data("lbsh_board", ".long", settings),
    data("lbsh_irqs", ".byte", lines.flat()),
    data("lbsh_slow_ids", ".long", slowIds),
    data("lbsh_reserved", ".quad", ranges),
    data("lbsh_default_params", ".byte", [...encodeRecord(defaultParameters(board), 0)]),
    board.loader.mp ? data("lbsh_mp", ".byte", mpTable(board, board.loader.mp)) : "",
    '\t.section .scratch, "a"\n',
    data("lbsh_scratch", ".long", [...scratchRecord(scratch), "lbsh_scratch_code", "lbsh_scratch_code_end"]),
  ].join("");
}
