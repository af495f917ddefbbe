/** The public types of the calls that run other firmware. */
import type { EmulationGoals } from "../engine/emulate/results.js";
import type { CallOptions } from "./call-options.js";

export interface ContinueEmulationOptions extends CallOptions, EmulationGoals {
  /** 60 by default, and no limit on a serial board. */
  timeoutSeconds?: number;
}

export interface EmulateOptions extends ContinueEmulationOptions {
  /** Bytes of RAM, where the board does not say. */
  ram?: number;
  /** The time that one instruction takes: 10 unless this or the board says otherwise. */
  instructionNs?: number;
}
