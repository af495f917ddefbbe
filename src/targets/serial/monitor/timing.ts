/** Turns microseconds into the monitor's loops, and its work into time, for code that may run from slow flash. */
import { pollPause } from "../../../hardware/bus/access.js";
import type { CodeSpeed } from "../../../hardware/target/target.js";

/** Fetching code costs nothing, and a turn of the delay loop is one read of port 0x80. */
export const FULL_SPEED: CodeSpeed = { turn: 1, access: 0 };

/** What the monitor's other work takes, in accesses, whatever the CPU fetches at a time. */
const LEAST_TRY = 0.25;
const LEAST_AROUND_DELAY = 0.5;
const MOST_BYTE_RECEIVED = 0.36;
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

export interface PollPlan {
  /** The tries after the first. */
  retries: number;
  /** The least that they take, in microseconds. */
  elapsed: number;
  busyMs: number;
}

export function planPoll({ fastest, slowest, pollTurn }: Timing, microseconds: number): PollPlan {
  let [retries, turns] = [0, 0];
  const elapsed = (): number => Math.floor(turns * pollTurn + retries * LEAST_TRY * fastest.access);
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
