import { UsageError } from "../../support/errors.js";
import { LOADER_POST_CODES } from "../bus/loader-post-codes.js";
import type { BoardDescription } from "./board.js";

export const POST_PORT = 0x80;
/** `1: inb $0x80,%al; loop 1b`, with which a ROM waits a microsecond a round. */
export const DELAY_LOOP = [0xe4, POST_PORT, 0xe2, 0xfc];

/** Why a stage stopped, where the script gave no code of its own. */
export const STOP_CODES = {
  expect: 0xe0,
  poll: 0xe1,
  divideByZero: 0xe2,
  range: 0xe3,
  noDevice: 0xe4,
  keepsRestarting: 0xe5,
  noRestart: 0xe6,
  closedWindow: 0xe7,
} as const;

const STOP_NAMES: Record<number, string> = {
  [STOP_CODES.expect]: "an expectation was not met",
  [STOP_CODES.poll]: "a poll timed out",
  [STOP_CODES.divideByZero]: "division by zero",
  [STOP_CODES.range]: "a value or an index was out of range",
  [STOP_CODES.noDevice]: "a PCI device was not found",
  [STOP_CODES.keepsRestarting]: "the stage kept restarting",
  [STOP_CODES.noRestart]: "the board could not be restarted",
  [STOP_CODES.closedWindow]: "a register was behind a closed window",
};

/** Boards own 01-BF, the hand-written firmware C0-DF, and the stage language E0-EF. */
export function postCodeName(code: number, board?: Pick<BoardDescription, "postCodes">): string | undefined {
  return board?.postCodes[code] ?? LOADER_POST_CODES[code] ?? STOP_NAMES[code];
}

/** A byte in hex, as a POST card shows it. `what` names it in the error. */
export function parsePostCode(text: string, what: string): number {
  const digits = /^(?:0x)?([0-9a-f]{1,2})h?$/i.exec(text)?.[1];
  if (digits !== undefined) return Number.parseInt(digits, 16);
  throw new UsageError(`${what} must be a byte in hex, not "${text}"`, "write it like 3a or 0x3a");
}
