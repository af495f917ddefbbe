import {
  BoardError,
  InterruptedError,
  LbshError,
  LinkError,
  throwIfInterrupted,
} from "../../support/errors.js";
import { hex, lowBits } from "../../support/numbers.js";
import { isPollMet, NO_DEVICE, type Operation, type Place, pollPause } from "../bus/access.js";
import type { Failure, Outcome } from "./target.js";

/** The operations that cannot be built from others. */
export type Primitive = Exclude<Operation, { kind: "modify" | "poll" | "pciFind" }>;
export type PerformPrimitive = (primitive: Primitive) => number[] | Promise<number[]>;

export class PollTimeout extends BoardError {
  readonly last: number;

  constructor(poll: Extract<Operation, { kind: "poll" }>, last: number) {
    super(`the poll timed out after ${poll.timeout} µs; its last read gave ${hex(last, poll.width)}`);
    this.last = last;
  }
}

export function noClflush(): BoardError {
  return new BoardError("this CPU has no clflush instruction, which came with the Pentium 4", "use wbinvd()");
}

/** `Target.run` for a machine that takes one plain access at a time. */
export async function runStepwise(
  perform: PerformPrimitive,
  operations: readonly Operation[],
  signal?: AbortSignal,
): Promise<Outcome> {
  const results: number[][] = [];
  try {
    for (const operation of operations) {
      throwIfInterrupted(signal);
      results.push(await performStepwise(perform, operation, signal));
    }
  } catch (error) {
    return { results, failure: failureOf(error) };
  }
  return { results };
}

/** Sorts an error into the kinds of `Failure`. One that is not ours is thrown again. */
export function failureOf(error: unknown): Failure {
  if (error instanceof PollTimeout) return { kind: "timeout", error, last: error.last };
  if (error instanceof InterruptedError) return { kind: "interrupted", error };
  if (error instanceof LinkError) return { kind: "unknown", error };
  if (error instanceof LbshError) return { kind: "fault", error };
  throw error;
}

export async function performStepwise(
  perform: PerformPrimitive,
  operation: Operation,
  signal?: AbortSignal,
): Promise<number[]> {
  const { site, pc } = operation;
  const read = async ({ space, width, address }: Place): Promise<number> =>
    (await perform({ kind: "read", space, width, address, site, pc }))[0];

  switch (operation.kind) {
    case "modify": {
      const { space, width, address, keep, set } = operation;
      const old = await read(operation);
      const value = (((old & keep) | set) & lowBits(width)) >>> 0;
      await perform({ kind: "write", space, width, address, value, site, pc });
      return [old];
    }
    case "poll":
      for (let elapsed = 0; ; elapsed += pollPause(elapsed)) {
        const last = await read(operation);
        if (isPollMet(operation, last)) return [last];
        if (elapsed >= operation.timeout) throw new PollTimeout(operation, last);
        throwIfInterrupted(signal);
        await perform({ kind: "delay", microseconds: pollPause(elapsed), site });
      }
    case "pciFind":
      for (let address = 0; address < 0x10000; address += 0x100) {
        if ((await read({ space: "pci", width: 32, address })) === operation.id) return [address];
      }
      return [NO_DEVICE];
    default:
      return perform(operation);
  }
}
