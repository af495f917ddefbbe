/** Turns microseconds into the monitor's loops, and its work into time, for code that may run from slow flash. */
import { type Place, pollPause } from "../../../hardware/bus/access.js";
import type { CodeSpeed } from "../../../hardware/target/target.js";

/** Fetching code costs nothing, and a turn of the delay loop is one read of port 0x80. */
export const FULL_SPEED: CodeSpeed = { turn: 1, access: 0 };

/** The monitor's other work, in accesses. These hold for fetches of 1 to 32 bytes, wherever its code lies. */
const LEAST_TRY = 0.24;
const LEAST_AROUND_DELAY = 0.8;
const MOST_BYTE_RECEIVED = 0.38;
const MOST_BYTE_DECODED = 0.6;
const MOST_FRAME = 4;

/** The speed lies between these two. Waits go by the fastest, so that none is short, and deadlines by the slowest. */
export interface Timing {
  fastest: CodeSpeed;
  slowest: CodeSpeed;
  /** The least that a turn of a poll's pause takes, which is a loop of its own. */
  pollTurn: number;
}

export const AT_FULL_SPEED: Timing = { fastest: FULL_SPEED, slowest: FULL_SPEED, pollTurn: 1 };

export function isSlow({ turn, access }: CodeSpeed): boolean {
  return turn > FULL_SPEED.turn || access > FULL_SPEED.access;
}

/** Decoding the delay and the access behind it is part of the wait. */
export function delayTurns({ fastest }: Timing, microseconds: number): number {
  const turns = Math.ceil((microseconds - LEAST_AROUND_DELAY * fastest.access) / fastest.turn);
  return Math.max(turns, Math.min(microseconds, 1));
}

/** Selecting a PCI register is straight code, whose share falls as the fetches, and so the turns, get longer. */
function leastTry({ turn, access }: CodeSpeed, space: Place["space"]): number {
  return Math.max(LEAST_TRY * access, space === "pci" ? 0.55 * access - 6.5 * turn : 0);
}

export interface PollPlan {
  /** The tries after the first. */
  retries: number;
  /** The least that they take, in microseconds. */
  elapsed: number;
  busyMs: number;
}

export function planPoll(
  { fastest, slowest, pollTurn }: Timing,
  space: Place["space"],
  microseconds: number,
): PollPlan {
  let [retries, turns] = [0, 0];
  const elapsed = (): number => Math.floor(turns * pollTurn + retries * leastTry(fastest, space));
  for (; elapsed() < microseconds; retries++) turns += pollPause(turns);
  return { retries, elapsed: elapsed(), busyMs: (turns * slowest.turn + retries * slowest.access) / 1000 };
}

/** How long the monitor may take to read one byte from its UART. */
export function receivingMs({ slowest }: Timing): number {
  return (MOST_BYTE_RECEIVED * slowest.access) / 1000;
}

/** How long it may take to check a frame, take its body apart and answer, leaving out the waits in it. */
export function decodingMs({ slowest }: Timing, bodyBytes: number): number {
  return ((MOST_FRAME + MOST_BYTE_DECODED * bodyBytes) * slowest.access) / 1000;
}
