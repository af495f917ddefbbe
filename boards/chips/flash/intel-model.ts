/** Intel's command set, as the 28F008B3 and 28F320J5 datasheets give it. Suspend and lock commands are left out. */
import { hex, KiB, type ModelContext } from "lbsh";
import { FlashChipModel, type FlashChipOptions } from "./chip-model.js";

export interface IntelFlashOptions extends FlashChipOptions {
  /** The offsets at which locked blocks start. */
  locked?: readonly number[];
  isVppLow?: boolean;
}

/** The times are assumptions. */
export const INTEL_28F008S5: IntelFlashOptions = {
  id: [0x89, 0xa6],
  blocks: [[16, 64 * KiB]],
  programMicroseconds: 6,
  eraseMicroseconds: 300_000,
};

const STATUS = { ready: 0x80, eraseFailed: 0x20, programFailed: 0x10, vppLow: 0x08, locked: 0x02 };
const CLEAR_STATUS = 0x50;
const CONFIRM = 0xd0;

type Mode = "array" | "id" | "status" | "program" | "erase";

const MODES = new Map<number, Mode>([
  [0xff, "array"],
  [0x90, "id"],
  [0x70, "status"],
  [0x40, "program"],
  [0x10, "program"],
  [0x20, "erase"],
]);

export class IntelFlashModel extends FlashChipModel {
  readonly #options: IntelFlashOptions;
  #mode: Mode = "array";
  #errors = 0;

  constructor(context: ModelContext, options: IntelFlashOptions) {
    super(context, options);
    this.#options = options;
  }

  /** The board's reset line is taken to reach the chip's RP# pin. */
  override reset(kind: "hard" | "warm"): void {
    super.reset(kind);
    if (kind === "warm") return;
    this.stopWork();
    this.#mode = "array";
    this.#errors = 0;
  }

  protected get readsArray(): boolean {
    return this.#mode === "array";
  }

  protected read(offset: number): number {
    if (this.#mode === "array") return this.cells[offset];
    if (this.#mode === "id") return [...this.options.id, this.#isLocked(offset) ? 1 : 0, 0][offset % 4];
    return this.isBusy ? 0 : STATUS.ready | this.#errors;
  }

  protected write(offset: number, byte: number): void {
    const [mode, next] = [this.#mode, MODES.get(byte)];
    if (this.isBusy) {
      if (next !== "status") this.ignoreWhileBusy();
    } else if (mode === "program" || mode === "erase") {
      this.#mode = "status";
      this.#errors |= mode === "program" ? this.#program(offset, byte) : this.#erase(offset, byte);
    } else if (byte === CLEAR_STATUS) this.#errors = 0;
    else if (next) this.#mode = next;
    else {
      const message = `${hex(byte, 8)} is not a command that this Intel flash takes`;
      this.complain({ grade: "outOfSpec", rule: "flash-command", message });
    }
  }

  /** This and `#erase` give the error bits. */
  #program(offset: number, byte: number): number {
    const refusal = this.#refusal(offset);
    return refusal === 0 && this.startProgram(offset, byte) ? 0 : refusal | STATUS.programFailed;
  }

  #erase(offset: number, byte: number): number {
    if (byte !== CONFIRM) {
      const message = `the erase command is followed by ${hex(byte, 8)}, not 0xd0, so nothing is erased`;
      this.complain({ grade: "fails", rule: "flash-command", message });
      return STATUS.eraseFailed | STATUS.programFailed;
    }
    const refusal = this.#refusal(offset);
    if (refusal === 0) this.startErase(this.blockAt(offset));
    return refusal && refusal | STATUS.eraseFailed;
  }

  #refusal(offset: number): number {
    if (this.#options.isVppLow) return STATUS.vppLow;
    return this.#isLocked(offset) ? STATUS.locked : 0;
  }

  #isLocked(offset: number): boolean {
    return this.#options.locked?.includes(this.blockAt(offset).start) === true;
  }
}
