/** JEDEC chips that erase by sectors and program by bytes, as SST's 39 series does. */
import { hex, KiB, MiB } from "lbsh";
import type { FlashChipOptions } from "./chip-model.js";
import { COMMAND, KEY_CURE, KeyedFlashModel, type KeyedWrite } from "./internal/keyed-model.js";

export type { KeyedFlashOptions as JedecFlashOptions } from "./internal/keyed-model.js";

const SST_DEVICES = { [256 * KiB]: 0xb6, [512 * KiB]: 0xb7, [MiB]: 0xd8, [2 * MiB]: 0xd9 };

/** The 39SF020A, or the member of its family that has this size. The times are assumptions. */
export function sst39(size: number): FlashChipOptions {
  return {
    id: [0xbf, SST_DEVICES[size]],
    blocks: [[size / (4 * KiB), 4 * KiB]],
    programMicroseconds: 14,
    eraseMicroseconds: 18_000,
  };
}

export class JedecFlashModel extends KeyedFlashModel {
  #pending: "program" | "erase" | undefined;

  protected get awaitsData(): boolean {
    return this.#pending === "program";
  }

  protected obey({ offset, byte, isKeyed, command }: KeyedWrite): void {
    const pending = this.#pending;
    this.#pending = undefined;
    this.workTowards(pending === "program" ? byte : 0xff);
    if (pending === "program") {
      if (!this.isLocked(offset)) this.startProgram(offset, byte);
    } else if (byte === COMMAND.leave) this.showId(false);
    else if (pending === "erase") {
      if (isKeyed && byte === COMMAND.sector) this.#eraseSector(offset);
      else if (command === COMMAND.chip) this.eraseChip();
      else this.#ignore(byte);
    } else if (command === COMMAND.id) this.showId(true);
    else if (command === COMMAND.program) this.#pending = "program";
    else if (command === COMMAND.erase) this.#pending = "erase";
    else this.#ignore(byte);
  }

  #eraseSector(offset: number): void {
    if (!this.isLocked(offset)) this.startErase(this.blockAt(offset));
  }

  #ignore(byte: number): void {
    const message = `${hex(byte, 8)} is not part of a JEDEC command there, and the flash ignores it`;
    this.complain({ grade: "outOfSpec", rule: "flash-command", message, cure: KEY_CURE });
  }
}
