import type { Chip } from "../../hardware/board/chip.js";
import type { Operation } from "../../hardware/bus/access.js";
import { SUPER_IO as INDEX } from "../../hardware/inspect/index-keeper.js";
import { indexedRead, indexedWrite } from "../../hardware/inspect/read-registers.js";
import { runAll } from "../../hardware/target/target.js";
import { BoardError, UsageError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import { isRealBoard, missingBoard, tryHook } from "../session/hooks.js";
import type { Task } from "../session/task.js";

const UNNAMED_DEVICES = 8;

export interface SuperIo {
  chip: Chip;
  indexPort: number;
  id: number;
  devices: { device: number; name: string; active: boolean; port: number; irq: number }[];
}

/** Reads the Super I/O's logical devices, and leaves the chip as it was. */
export async function readSuperIo({ session, signal }: Task): Promise<SuperIo> {
  const placed = Object.values(session.board?.chips ?? {}).find(({ chip }) => chip.role === "superio");
  if (!placed && !isRealBoard(session.board)) throw missingBoard();
  if (placed?.at.kind !== "indexed")
    throw new UsageError(
      "the board has no Super I/O",
      'give it a chip with role "superio", behind an index port',
    );
  const { chip, at } = placed;
  const select = (device: number): Operation[] => indexedWrite(at, INDEX.device, device);
  const read = async (indexes: number[], first: Operation[] = []): Promise<number[]> => {
    const reads = indexes.flatMap((index) => indexedRead(at, index));
    return (await runAll(session.target, [...first, ...reads], { signal })).flat();
  };
  const selector = Object.values(chip.registers).find(({ offset }) => offset === INDEX.device);
  const names =
    Object.values(selector?.fields ?? {})[0]?.values ?? Array.from({ length: UNNAMED_DEVICES }, () => "");

  const devices: SuperIo["devices"] = [];
  return session.borrow(async () => {
    // A script may be paused with the chip open.
    if ((await read([INDEX.id]))[0] === 0xff) await tryHook(session, "openSuperIo", signal);
    const [id, selected] = await read([INDEX.id, INDEX.device]);
    if (id === 0xff)
      throw new BoardError(
        `no Super I/O answers at port ${hex(at.indexPort)}`,
        "check the board's ports and its openSuperIo hook",
      );
    try {
      for (const [device, name] of names.entries()) {
        if (name === null) continue;
        const [activate, high, low, irq] = await read(
          [INDEX.activate, INDEX.portHigh, INDEX.portLow, INDEX.irq],
          select(device),
        );
        devices.push({
          device,
          name,
          active: (activate & 1) !== 0,
          port: (high << 8) | low,
          irq: irq & 0x0f,
        });
      }
    } finally {
      await runAll(session.target, select(selected));
    }
    return { chip, indexPort: at.indexPort, id, devices };
  });
}
