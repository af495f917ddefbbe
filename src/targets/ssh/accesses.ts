/** Operations as the node's `access` takes them: `struct access` in rom/agent/maintain/maintain.h. */
import { isPollMet, type Operation } from "../../hardware/bus/access.js";
import { failureOf, PollTimeout } from "../../hardware/target/stepwise.js";
import type { Outcome } from "../../hardware/target/target.js";
import { BoardError, LinkError } from "../../support/errors.js";

/** In the order of their codes, each with the words of its result. */
const RESULT_WORDS = { read: 1, write: 0, modify: 1, poll: 1, delay: 0, readMsr: 2, writeMsr: 0, cpuid: 4 };
const SPACES = ["io", "mem", "pci"];
const ACCESS_SIZE = 24;
/** The node does nothing else while it waits, and Ctrl-C cannot reach it. */
const LONGEST_WAIT_US = 200_000;

export type NodeAccess = Extract<Operation, { kind: keyof typeof RESULT_WORDS }>;

export function waitOf(operation: Operation): number {
  return operation.kind === "poll"
    ? operation.timeout
    : operation.kind === "delay"
      ? operation.microseconds
      : 0;
}

export function isNodeAccess(operation: Operation): operation is NodeAccess {
  return operation.kind in RESULT_WORDS && waitOf(operation) <= LONGEST_WAIT_US;
}

function valuesOf(access: NodeAccess): number[] {
  switch (access.kind) {
    case "write":
      return [access.value];
    case "modify":
      return [access.keep, access.set];
    case "poll":
      return [access.mask, access.value];
    case "writeMsr":
      return [access.lo, access.hi];
    case "cpuid":
      return [access.leaf, access.subleaf];
    default:
      return [];
  }
}

export function encodeAccesses(accesses: readonly NodeAccess[]): Buffer {
  const bytes = Buffer.alloc(accesses.length * ACCESS_SIZE);
  for (const [index, access] of accesses.entries()) {
    const record = bytes.subarray(index * ACCESS_SIZE);
    record[0] = Object.keys(RESULT_WORDS).indexOf(access.kind);
    if ("space" in access) record.set([SPACES.indexOf(access.space), access.width / 8], 1);
    record[3] = Number(access.kind === "poll" && access.equal);
    record.writeBigUInt64LE(
      BigInt("address" in access ? access.address : "index" in access ? access.index : 0),
      4,
    );
    for (const [at, value] of valuesOf(access).entries()) record.writeUInt32LE(value >>> 0, 12 + 4 * at);
    record.writeUInt32LE(Math.ceil(waitOf(access)), 20);
  }
  return bytes;
}

/** The reply has the number of accesses that were made, their results, and why the next one failed. */
export function decodeOutcome(node: string, accesses: readonly NodeAccess[], reply: Buffer): Outcome {
  let at = 0;
  const word = (): number => {
    at += 4;
    if (at > reply.length) throw new LinkError(`${node} sent a malformed reply`);
    return reply.readUInt32LE(at - 4);
  };
  const results: number[][] = [];
  for (const access of accesses.slice(0, word())) {
    const result = Array.from({ length: RESULT_WORDS[access.kind] }, word);
    if (access.kind === "poll" && !isPollMet(access, result[0]))
      return { results, failure: failureOf(new PollTimeout(access, result[0])) };
    results.push(result);
  }
  if (results.length === accesses.length) return { results };
  return { results, failure: failureOf(new BoardError(`${node}: ${reply.toString("utf8", at, at + 512)}`)) };
}
