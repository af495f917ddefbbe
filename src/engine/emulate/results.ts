/** What `emulate` takes and gives. The library exports these. */
import type { DramRow, Finding } from "../../hardware/board/model.js";

export interface EmulationGoals {
  /** Text on the firmware's console or debug port. */
  until?: string;
  untilPost?: number;
  /** The first instruction that comes from DRAM. */
  untilDram?: boolean;
}

export type EmulationEnding =
  | "until"
  | "untilPost"
  | "untilDram"
  | "timeout"
  | "interrupted"
  | "breakpoint"
  | "step"
  /** In a `hlt`, or a jump to itself, that no interrupt will end. */
  | "halted"
  | "tripleFault"
  | "powerOff"
  | "keepsResetting"
  /** The CPU cannot go on; `failure` says why. */
  | "failed";

/** Accesses that did not reach the board, all for one reason. */
export interface HeldBackAccesses {
  why: string;
  count: number;
  /** The first of them, as a statement, and the address of its instruction. */
  first: string;
  address: string;
}

/** The counts are for this run, from where the last one stopped. */
export interface EmulationResult {
  /** It met a goal, or had none and did not crash. Under `strict`, the model has nothing left to say either. */
  ok: boolean;
  ending: EmulationEnding;
  failure?: { message: string; cure?: string };
  /** Of the next instruction. */
  address: string;
  instructions: number;
  /** Operations that went to the board, and the batches that carried them. */
  accesses: number;
  batches: number;
  /** The time that has passed for the firmware. */
  microseconds: number;
  postCodes: number[];
  resets: number;
  heldBack: HeldBackAccesses[];
  /** The rows as the firmware has left them, with the findings that stand. Absent without a model. */
  rows?: DramRow[];
  /** What else the model reported on the way. Firmware that sizes memory by trial draws many. */
  passing: Finding[];
}
