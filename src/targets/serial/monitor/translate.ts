import type { Operation } from "../../../hardware/bus/access.js";
import { UsageError } from "../../../support/errors.js";
import { MiB } from "../../../support/numbers.js";
import { count } from "../../../support/text.js";
import { BODY_BYTES, HISTORY_BYTES } from "./frames.js";
import {
  access,
  bigEndian,
  delay,
  type Instruction,
  LONGEST_DELAY,
  setAddress,
  special,
} from "./instructions.js";
import { SLICE_MS } from "./pace.js";
import { MOST_ACCESSES, pack, WHOLE_FRAME } from "./packing.js";
import { AT_FULL_SPEED, delayTurns, type PollPlan, planPoll, type Timing } from "./timing.js";

export type Poll = Extract<Operation, { kind: "poll" }>;

const FILL_SLICE = 16 * MiB;
const FILL_BYTES_PER_MS = FILL_SLICE / SLICE_MS;
const PCI_FIND_MS = 20;
const WBINVD_MS = 20;

function longestWait(gapless: boolean): number {
  return gapless ? LONGEST_DELAY : SLICE_MS * 1000;
}

/** How far a poll gets on the board. By then its pauses are as long as a round trip, and the host goes on. */
export function pollOnBoard({ space, timeout }: Poll, timing: Timing, gapless: boolean): PollPlan {
  return planPoll(timing, space, Math.min(timeout, longestWait(gapless)));
}

/** The last instruction gives the operation's result. Long work is sliced, unless it must be `gapless`. */
export function translate(operation: Operation, timing: Timing, gapless = false): Instruction[] {
  const words = (...values: number[]): number[] => values.flatMap((value) => bigEndian(value));
  switch (operation.kind) {
    case "read":
      return [access("read", operation)];
    case "write":
      return [access("write", operation, [operation.value])];
    case "modify":
      return [access("modify", operation, [operation.keep, operation.set])];
    case "poll":
      return [translatePoll(operation, pollOnBoard(operation, timing, gapless))];
    case "delay":
      return slices(operation.microseconds, longestWait(gapless)).map((microseconds) => {
        const turns = delayTurns(timing, microseconds);
        return delay(turns, (turns * timing.slowest.turn) / 1000);
      });
    case "fill": {
      const fills = slices(operation.length, gapless ? Infinity : FILL_SLICE).map((length) =>
        special("fill", words(length / 4, operation.value), { busyMs: length / FILL_BYTES_PER_MS }),
      );
      return [setAddress(operation.address), ...fills];
    }
    case "readMsr":
      return [special("readMsr", words(operation.index), { resultBytes: 8 })];
    case "writeMsr":
      return [special("writeMsr", words(operation.index, operation.hi, operation.lo))];
    case "cpuid":
      return [special("cpuid", words(operation.leaf, operation.subleaf), { resultBytes: 16 })];
    case "wbinvd":
      return [special("wbinvd", [], { address: "kept", busyMs: WBINVD_MS })];
    case "clflush":
      return [special("clflush", words(operation.address), { address: "kept" })];
    case "pciFind":
      return [special("pciFind", words(operation.id), { resultBytes: 4, busyMs: PCI_FIND_MS })];
  }
}

function translatePoll(poll: Poll, { retries, busyMs }: PollPlan): Instruction {
  // A value wider than the access can never be read, and must not be cut down to one that can.
  const unreachable = poll.value >= 2 ** poll.width;
  const kind = poll.equal ? "pollUntilEqual" : "pollUntilDifferent";
  const instruction = access(kind, poll, unreachable ? [0, 1] : [poll.mask, poll.value]);
  return { ...instruction, operands: [retries, ...instruction.operands], busyMs };
}

function slices(total: number, most: number): number[] {
  const whole = Math.max(0, Math.ceil(total / most) - 1);
  return [...Array<number>(whole).fill(most), whole === 0 ? total : total - whole * most];
}

export function resultOf(bytes: Buffer): number[] {
  const size = Math.min(bytes.length, 4);
  return Array.from({ length: Math.ceil(bytes.length / 4) }, (_, word) => bytes.readUIntBE(4 * word, size));
}

/** Only the operations of one frame follow each other with no wait for the wire. They are longest at full speed. */
export function requireOneFrame(operations: readonly Operation[]): void {
  const refuse = (reason: string): never => {
    throw new UsageError(
      `this timed block cannot run without gaps over a serial line: ${reason}`,
      "keep only the critical accesses inside timed(), or run it from a ROM, where it has no limit",
    );
  };
  if (operations.some((each) => each.kind === "poll" && each.timeout > LONGEST_DELAY)) {
    refuse(`the monitor polls by itself for at most ${LONGEST_DELAY} µs`);
  }
  const instructions = operations.flatMap((operation) => translate(operation, AT_FULL_SPEED, true));
  const fitting = pack(instructions, 0, undefined, WHOLE_FRAME).instructions.length;
  if (fitting === instructions.length) return;
  let used = 0;
  const held = operations.findIndex((operation) => {
    used += translate(operation, AT_FULL_SPEED, true).length;
    return used > fitting;
  });
  refuse(
    `of its ${count(operations.length, "operation")} only the first ${held} fit in the monitor's registers ` +
      `(${BODY_BYTES} bytes of operations, ${HISTORY_BYTES} of results, ${MOST_ACCESSES} accesses)`,
  );
}
