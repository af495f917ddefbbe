import { BODY_BYTES, FIFO_BYTES, HISTORY_BYTES, REPLY_OVERHEAD } from "./frames.js";
import { encodeInstruction, type Instruction } from "./instructions.js";

/** Ticks are sent without waiting, so those of one frame must fit in the UART's FIFO. */
export const MOST_ACCESSES = FIFO_BYTES - 1;

export interface Limits {
  bodyBytes: number;
  accesses: number;
  busyMs: number;
}

export const WHOLE_FRAME: Limits = { bodyBytes: BODY_BYTES, accesses: MOST_ACCESSES, busyMs: Infinity };

/** The instructions that go in one frame. */
export interface Packed {
  instructions: Instruction[];
  body: number[];
  /** Where in the body each instruction ends. */
  ends: number[];
  /** The monitor's current address afterwards. */
  address: number | undefined;
  resultBytes: number;
  /** All that the board sends for it, ticks included. */
  replyBytes: number;
  busyMs: number;
}

/** Packs as many instructions as fit, from number `first` on, and at least one. */
export function pack(
  instructions: readonly Instruction[],
  first: number,
  address: number | undefined,
  limits: Limits,
): Packed {
  const packed: Packed = {
    instructions: [],
    body: [],
    ends: [],
    address,
    resultBytes: 0,
    replyBytes: REPLY_OVERHEAD,
    busyMs: 0,
  };
  let accesses = 0;
  for (let index = first; index < instructions.length; index++) {
    const instruction = instructions[index];
    const bytes = encodeInstruction(instruction, packed.address);
    const fits =
      packed.body.length + bytes.length <= limits.bodyBytes &&
      packed.resultBytes + instruction.resultBytes <= HISTORY_BYTES &&
      packed.busyMs + instruction.busyMs <= limits.busyMs &&
      accesses + Number(instruction.ticks) <= limits.accesses;
    if (!fits && index > first) break;
    if (packed.instructions.at(-1)?.ticks) packed.replyBytes++;
    packed.instructions.push(instruction);
    packed.ends.push(packed.body.push(...bytes));
    if (instruction.address !== "kept") packed.address = instruction.address;
    packed.resultBytes += instruction.resultBytes;
    packed.replyBytes += instruction.resultBytes + (instruction.blockBytes ?? 0);
    packed.busyMs += instruction.busyMs;
    accesses += Number(instruction.ticks);
    if (instruction.endsFrame) break;
  }
  return packed;
}
