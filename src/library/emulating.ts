/** The public types of the calls that run other firmware. */
import type { EmulationGoals, EmulationResult } from "../engine/emulate/results.js";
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

/** Firmware that fails gives a result, not an error. Its text and POST codes come as the machine's events. */
export interface EmulatingCalls {
  /** Runs an image, given by its path or as its bytes, on an emulated CPU. Its accesses go to this machine. */
  emulate(image: string | Uint8Array, options?: EmulateOptions): Promise<EmulationResult>;
  /** Lets that firmware go on from where it stopped. */
  continueEmulation(options?: ContinueEmulationOptions): Promise<EmulationResult>;
}
