import { BoardError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import type { Task } from "../session/task.js";

export const NO_ANSWER = 0x100;
/** Every generation up to DDR3 has its checksum and its maker within these. */
export const BASIC_SPD_BYTES = 128;

/** To be called inside `withSmbus`. Gives nothing where the slot is empty. */
export async function readEeprom(
  task: Task,
  address: number,
  length: number,
): Promise<Uint8Array | undefined> {
  const bytes = new Uint8Array(length);
  const progress = task.progress(`SPD at ${hex(address, 8)}`, length, "bytes");
  try {
    for (let offset = 0; offset < length; offset++) {
      const value = await task.session.callHook("smbusRead", [address, offset], task.signal);
      if (value === NO_ANSWER && offset === 0) return undefined;
      if (value === NO_ANSWER) {
        throw new BoardError(
          `the SPD at ${hex(address, 8)} stopped answering at byte ${offset}`,
          "reseat the module",
        );
      }
      bytes[offset] = value;
      progress.update(offset + 1);
    }
  } finally {
    progress.finish();
  }
  return bytes;
}
