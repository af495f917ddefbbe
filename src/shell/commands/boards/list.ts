import { formatSize } from "../../../hardware/numbers.js";
import { listBoards } from "../../boards/load.js";
import type { Call } from "../../command.js";
import { table } from "../../table.js";

export async function listCommand({ out }: Call): Promise<void> {
  const boards = (await listBoards()).map(({ name, title, chips, dimmSlots, flash, qemu }) => ({
    name,
    title,
    chips: Object.keys(chips),
    dimmSlots: dimmSlots.length,
    flashBytes: flash.size,
    modelled: qemu?.model !== undefined,
  }));
  const rows = boards.map((board) => [
    out.style.bold(board.name),
    board.dimmSlots > 0 ? String(board.dimmSlots) : "-",
    formatSize(board.flashBytes),
    board.modelled ? "yes" : "no",
    board.title,
  ]);
  out.report({ boards }, table([["board", "slots", "flash", "model", "title"], ...rows]));
}
