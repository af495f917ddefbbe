/** The host's side of rom/agent/maintain/flash-jobs.c. */
import { FLASH_END } from "../../hardware/bus/address-map.js";
import type { RunningLinux } from "../../hardware/target/running-linux.js";
import type { Target } from "../../hardware/target/target.js";
import { BoardError, throwIfInterrupted } from "../../support/errors.js";
import { formatSize } from "../../support/numbers.js";
import { MAX_PAYLOAD } from "../../targets/ssh/messages.js";
import { type Command, jobFailure, type Query, type WriteJob } from "./command-sets.js";
import { DirectProgrammer } from "./direct-programmer.js";
import type { BootChange, Programmer } from "./programmer.js";
import { dwords } from "./routine.js";

const JOB_FIELDS = ["load", "pause", "mask", "ready", "echoed", "errors", "timeout", "writeBuffer"] as const;
const COMMAND_SIZE = 6 * 8;
const FAILURE_SIZE = 12;

function encodeCommand(command: Command): Buffer {
  return Buffer.concat([dwords(command.flat())], COMMAND_SIZE);
}

function encodeJob(job: WriteJob): Uint8Array[] {
  const numbers = dwords([job.address, job.data.length, ...JOB_FIELDS.map((field) => job[field] ?? 0)]);
  return [numbers, ...[job.before, job.each, job.after].map(encodeCommand), job.data];
}

/** Has a node's agent make the cycles, while its Linux runs from RAM. */
export class NodeProgrammer implements Programmer {
  readonly #target: Target;
  readonly #linux: RunningLinux;

  constructor(target: Target, linux: RunningLinux) {
    this.#target = target;
    this.#linux = linux;
  }

  query(query: Query): Promise<Buffer> {
    return new DirectProgrammer(this.#target).query(query);
  }

  write(job: WriteJob): Promise<void> {
    return this.writeAll([job]);
  }

  async writeAll(jobs: readonly WriteJob[]): Promise<void> {
    const failure = await this.#program(jobs, jobs.length);
    if (failure) throw failure;
  }

  async replaceBootBlock(
    jobs: readonly WriteJob[],
    change: BootChange,
    signal?: AbortSignal,
  ): Promise<boolean> {
    throwIfInterrupted(signal);
    await this.#riskBootBlock(jobs, 0, change);
    return true;
  }

  eraseGuarded(erase: WriteJob, bootBlock: Uint8Array, repair: readonly WriteJob[]): Promise<void> {
    return this.#riskBootBlock([erase, ...repair], 1, { before: bootBlock, after: bootBlock });
  }

  async #riskBootBlock(
    jobs: readonly WriteJob[],
    once: number,
    { before, after }: BootChange,
  ): Promise<void> {
    const failure = await this.#program(jobs, once, after);
    if (!failure) return;
    const top = await this.#target.readMemory({ start: FLASH_END - before.length, length: before.length });
    if (Buffer.compare(top, before) === 0) throw failure;
    throw new BoardError(
      `the boot block is damaged, and the node will not start again: ${failure.message}`,
      "do not reset it or switch it off: while its Linux runs, you can write the image or the backup again",
    );
  }

  /** The jobs after the first `once` are repeated until the flash ends with `top`. */
  async #program(
    jobs: readonly WriteJob[],
    once: number,
    top: Uint8Array = Buffer.alloc(0),
  ): Promise<BoardError | undefined> {
    const payload = Buffer.concat([top, ...jobs.flatMap(encodeJob)]);
    if (payload.length > MAX_PAYLOAD) {
      throw new BoardError(
        `a boot block of ${formatSize(top.length)} is too large to send to a node in one piece; the old one is still there`,
        "write this image over a serial line",
      );
    }
    const reply = await this.#linux.program({ top: top.length, once }, payload);
    if (reply.length === 0) return undefined;
    const job = reply.length === FAILURE_SIZE ? jobs[reply.readUInt32LE(0)] : undefined;
    if (job) return jobFailure(job, reply.readUInt32LE(4), reply[8]);
    return new BoardError("the flash does not keep what is written to it", "look for a write-protect jumper");
  }
}
