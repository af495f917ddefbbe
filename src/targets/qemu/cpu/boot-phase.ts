import { KERNEL_ENTRY, LOADER_START, MONITOR_ENTRY } from "../../../hardware/bus/loader-post-codes.js";

const HISTORY_LENGTH = 64;

export interface PhaseListener {
  /** Whether the loader may run with fewer traps than the stage. */
  freesLoader(): boolean;
  leftStage(): void;
  freedLoader(): void;
  enteredKernel(): void;
}

/** How far a ROM has come, as its POST codes tell. */
export class BootPhase {
  readonly postCodes: number[] = [];
  #current: "stage" | "loader" | "kernel" = "stage";
  /** POST codes that lbsh has written for the CPU, and that are yet to come back from QEMU. */
  #echoes = 0;
  readonly #listener: PhaseListener;

  constructor(listener: PhaseListener) {
    this.#listener = listener;
  }

  get isStage(): boolean {
    return this.#current === "stage";
  }

  get isKernel(): boolean {
    return this.#current === "kernel";
  }

  reset(): void {
    this.#current = "stage";
    this.#echoes = 0;
  }

  /** Gives `false` for a byte that is no POST code: Linux writes to the port to pass time. */
  notePost(code: number): boolean {
    if (this.isKernel) return false;
    if (this.#echoes > 0) this.#echoes--;
    else this.#advance(code);
    if (this.postCodes.push(code) > HISTORY_LENGTH) this.postCodes.shift();
    return true;
  }

  /** A write made for somebody else, as the monitor's are, says nothing of where the ROM is. */
  posted(code: number, isOwn: boolean): void {
    this.#echoes++;
    if (isOwn) this.#advance(code);
  }

  /** An observer keeps the loader trapped as the stage is. This lets it go, once the observer has left. */
  catchUp(): void {
    if (this.postCodes.at(-1) === LOADER_START) this.#advance(LOADER_START);
  }

  enterKernel(): void {
    this.#current = "kernel";
    this.#listener.enteredKernel();
  }

  #advance(code: number): void {
    if (code === LOADER_START || code === MONITOR_ENTRY) this.#listener.leftStage();
    if (code === LOADER_START && this.#listener.freesLoader()) {
      this.#current = "loader";
      this.#listener.freedLoader();
    } else if (code === KERNEL_ENTRY && this.#current === "loader") this.enterKernel();
    else if (code === MONITOR_ENTRY) this.#current = "stage";
  }
}
