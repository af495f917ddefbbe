import { type Finding, hex } from "lbsh";
import { outOfSpec, rowName } from "./setup.js";

export type Command = "nop" | "precharge" | "refresh" | "modeSet";

export interface Mode {
  value: number;
  cause: string;
}

const SETTLING_MICROSECONDS = 200;
const REFRESHES_REQUIRED = 8;
/** What Micron asks of its parts. No data sheet asks for fewer. */
const REFRESHES_TOLERATED = 2;

export function casLatencyOf(mode: number): number {
  return (mode >> 4) & 7;
}

/** Interleaved bursts of four, as a P6 fills a cache line. */
export function modeFor(casLatency: number): number {
  return (casLatency << 4) | 0x0a;
}

function isReserved(mode: number): boolean {
  const burst = mode & 0x0f;
  const isBurstLegal = (burst & 7) <= 3 || burst === 7;
  return !isBurstLegal || casLatencyOf(mode) < 1 || casLatencyOf(mode) > 3 || (mode & 0x180) !== 0;
}

/** The state of one row's chips, from power-on. Only a power cycle clears it. */
export class PowerUp {
  touched = false;
  mode: Mode | undefined;
  /** The last MRS, where it did not take. */
  refused: (Mode & { why: "reserved" | "banksOpen" }) | undefined;
  /** Accesses to a healthy row go unseen, so all that is known then is that banks may be open. */
  banks: "idle" | "open" | "unseen" = "open";
  readonly #row: number;
  readonly #lapses = new Map<string, Finding>();
  #hadNop: boolean;
  #isPrecharged = false;
  #refreshes = 0;

  constructor(row: number, needsNop: boolean) {
    this.#row = row;
    this.#hadNop = !needsNop;
  }

  /** `waited` is the time for which the clock has run. Gives what was wrong with the command, if anything. */
  command(command: Command, mode: Mode, waited: number): Finding[] {
    this.touched = true;
    const lapses = this.#take(command, mode, waited);
    for (const lapse of lapses) this.#lapses.set(lapse.rule, lapse);
    return lapses;
  }

  get isComplete(): boolean {
    return this.mode !== undefined && this.#refreshes >= REFRESHES_TOLERATED;
  }

  get state(): string {
    if (this.mode) return "mode set";
    if (this.#refreshes > 0) return "refreshed";
    if (this.#isPrecharged) return "precharged";
    return this.touched && this.#hadNop ? "idle" : "powered";
  }

  get needs(): string[] {
    if (this.isComplete) return [];
    const missing = REFRESHES_REQUIRED - this.#refreshes;
    return [
      !this.#hadNop && `NOP and ${SETTLING_MICROSECONDS} µs`,
      this.banks === "open" && "precharge",
      missing > 0 && `${missing}${this.#refreshes > 0 ? " more" : ""} refresh${missing > 1 ? "es" : ""}`,
      !this.mode && "mode set",
    ].filter((need) => need !== false);
  }

  /** Departures from the standard that chips are known or likely to put up with. */
  get lapses(): Finding[] {
    if (!this.isComplete || this.#refreshes >= REFRESHES_REQUIRED) return [...this.#lapses.values()];
    const message = `had ${this.#refreshes} refreshes at power-up, and the standard asks for ${REFRESHES_REQUIRED}`;
    return [...this.#lapses.values(), this.#lapse("few-refreshes", message)];
  }

  #take(command: Command, mode: Mode, waited: number): Finding[] {
    if (command === "nop") {
      this.#hadNop = true;
      this.#lapses.delete("no-nop");
      return [];
    }
    if (!this.#hadNop) return [this.#lapse("no-nop", "ignores commands until it has had a NOP", mode.cause)];
    if (command === "modeSet") return this.#setMode(mode);
    if (command === "precharge") return this.#precharge(mode.cause, waited);
    if (this.banks === "open") {
      return [this.#lapse("banks-open", "ignored a refresh: its banks were not precharged", mode.cause)];
    }
    this.#refreshes++;
    return [];
  }

  #precharge(cause: string, waited: number): Finding[] {
    const isFirst = !this.#isPrecharged;
    this.#isPrecharged = true;
    this.banks = "idle";
    this.#lapses.delete("banks-open");
    if (!isFirst || waited >= SETTLING_MICROSECONDS) return [];
    const early = `was precharged after ${waited} µs of steady clock, and needs ${SETTLING_MICROSECONDS}`;
    return [this.#lapse("short-wait", early, cause, "wait before the precharge")];
  }

  #setMode(mode: Mode): Finding[] {
    if (isReserved(mode.value)) {
      // LinuxBIOS sent every row a good value and a reserved one, in either order, and its boards ran.
      this.refused = { ...mode, why: "reserved" };
      const message = `was sent the reserved mode ${hex(mode.value, 12)}, and the model assumes that chips ignore it`;
      return [this.#lapse("reserved-mode", message, mode.cause)];
    }
    const cure = "precharge first";
    if (this.banks === "open") {
      this.mode = undefined;
      this.refused = { ...mode, why: "banksOpen" };
      return [this.#lapse("banks-open", "was sent a mode with its banks not precharged", mode.cause, cure)];
    }
    this.mode = mode;
    this.refused = undefined;
    if (this.banks === "idle") return [];
    return [this.#lapse("banks-open", "was sent a mode while a bank may have been open", mode.cause, cure)];
  }

  #lapse(rule: string, message: string, cause?: string, cure?: string): Finding {
    return outOfSpec(rule, `${rowName(this.#row)} ${message}`, cause, cure);
  }
}
