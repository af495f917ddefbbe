/** The JEDEC command set as SST's 39 series has it. These parts have no status register and no reset pin. */
import { hex, KiB, MiB } from "lbsh";
import { FlashChipModel, type FlashChipOptions } from "./chip-model.js";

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

/** Commands are decoded from A14-A0. */
const COMMAND_LINES = 0x7fff;
const COMMAND_OFFSET = 0x5555;
const KEY = [
  [COMMAND_OFFSET, 0xaa],
  [0x2aaa, 0x55],
];
const COMMAND = { id: 0x90, leave: 0xf0, program: 0xa0, erase: 0x80, sector: 0x30, chip: 0x10 };
const [DATA_POLL, TOGGLE] = [0x80, 0x40];

export class JedecFlashModel extends FlashChipModel {
  #showsId = false;
  #keyBytes = 0;
  #pending: "program" | "erase" | undefined;
  #busyStatus = 0;

  protected get readsArray(): boolean {
    return !this.#showsId;
  }

  protected read(offset: number): number {
    if (!this.isBusy) return this.#showsId ? this.options.id[offset % 2] : this.cells[offset];
    this.#busyStatus ^= TOGGLE;
    return this.#busyStatus;
  }

  protected write(offset: number, byte: number): void {
    const [keyOffset, keyByte] = KEY[this.#keyBytes] ?? [];
    if (this.isBusy) this.ignoreWhileBusy();
    else if (this.#pending !== "program" && (offset & COMMAND_LINES) === keyOffset && byte === keyByte)
      this.#keyBytes++;
    else {
      if (!this.#obey(offset, byte)) {
        const message = `${hex(byte, 8)} is not part of a JEDEC command there, and the flash ignores it`;
        const cure = "start each command with aa to offset 5555 and 55 to offset 2aaa";
        this.complain({ grade: "outOfSpec", rule: "flash-command", message, cure });
      }
      this.#keyBytes = 0;
    }
  }

  #obey(offset: number, byte: number): boolean {
    const pending = this.#pending;
    const isKeyed = this.#keyBytes === KEY.length;
    const command = isKeyed && (offset & COMMAND_LINES) === COMMAND_OFFSET ? byte : undefined;
    this.#pending = undefined;
    this.#busyStatus = pending === "program" ? ~byte & DATA_POLL : 0;
    if (pending === "program") this.startProgram(offset, byte);
    else if (byte === COMMAND.leave) this.#showsId = false;
    else if (pending === "erase") {
      if (isKeyed && byte === COMMAND.sector) this.startErase(this.blockAt(offset));
      else if (command === COMMAND.chip) this.startErase({ start: 0, length: this.cells.length });
      else return false;
    } else if (command === COMMAND.id) this.#showsId = true;
    else if (command === COMMAND.program) this.#pending = "program";
    else if (command === COMMAND.erase) this.#pending = "erase";
    else return false;
    return true;
  }
}
