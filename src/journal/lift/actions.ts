/** What firmware did, at the levels that lifting goes through. */
import type { Operation, Place, Space } from "../../hardware/bus/access.js";
import { LONGEST_RECOVERY } from "../fold/blocks.js";

/** A register: a place, and for one behind an index port, the write that selects it. */
export interface Spot extends Place {
  select?: { port: number; index: number };
}

/** `isReal` is false where the value that firmware saw was not the board's. */
export type Read = { kind: "read"; spot: Spot; value: number; time: number; isReal: boolean };
export type Write = { kind: "write"; spot: Spot; value: number };

/** An access to an SMBus host, by the register's offset. Reads of the status in a row are one, with the last value. */
export interface HostMove {
  kind: "read" | "write";
  register: number;
  value: number;
}

/** One transfer on the SMBus. `moves[start]` starts it, and the move after that waits for its end. */
export interface Transfer {
  kind: "transfer";
  base: number;
  moves: HostMove[];
  start: number;
  device: number;
  isRead: boolean;
  command: number | undefined;
}

export type Action =
  | Read
  | Write
  | Transfer
  | { kind: "check"; spot: Spot; value: number }
  /** Gives the bits of `mask` the values that they have in `value`. The rest of it is what the others held. */
  | { kind: "update"; spot: Spot; mask: number; value: number }
  | { kind: "poll"; spot: Spot; mask: number; value: number; timeout: number }
  | { kind: "msrUpdate"; index: number; before: readonly number[]; after: readonly number[] }
  | { kind: "delay"; microseconds: number }
  | { kind: "post"; code: number }
  | { kind: "remark"; text: string }
  | { kind: "other"; operation: Operation; result: readonly number[] };

export function isBriefPause(action: Action | undefined): action is Extract<Action, { kind: "delay" }> {
  return action?.kind === "delay" && action.microseconds <= LONGEST_RECOVERY;
}

export function isSameSpot(a: Spot, b: Spot): boolean {
  return (
    a.address === b.address &&
    a.width === b.width &&
    a.space === b.space &&
    a.select?.index === b.select?.index
  );
}

const SPACES: Record<Space, number> = { io: 0, mem: 1, pci: 2 };

export function placeKey({ space, width, address }: Place): number {
  return address * 32 + SPACES[space] * 8 + width / 8;
}
