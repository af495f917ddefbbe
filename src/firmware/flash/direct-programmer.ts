import type { Operation, Place } from "../../hardware/bus/access.js";
import { runAll, type Target } from "../../hardware/target/target.js";
import { type Command, jobFailure, type Query, type WriteJob } from "./command-sets.js";
import type { Programmer } from "./programmer.js";

function byteAt(address: number): Place {
  return { space: "mem", width: 8, address };
}

function writes(command: Command): Operation[] {
  return command.map(([address, value]) => ({ kind: "write", ...byteAt(address), value }));
}

function waits(microseconds: number | undefined): Operation[] {
  return microseconds ? [{ kind: "delay", microseconds }] : [];
}

/** Makes each cycle from the host, which needs no RAM. It is for targets whose CPU stands still meanwhile. */
export class DirectProgrammer implements Programmer {
  readonly #target: Pick<Target, "run">;

  constructor(target: Pick<Target, "run">) {
    this.#target = target;
  }

  async query({ address, length, before, after, pause }: Query): Promise<Buffer> {
    const reads = Array.from({ length }, (_, at): Operation => ({ kind: "read", ...byteAt(address + at) }));
    const operations = [...writes(before), ...waits(pause), ...reads, ...writes(after), ...waits(pause)];
    return Buffer.from((await runAll(this.#target, operations)).flat());
  }

  async write(job: WriteJob): Promise<void> {
    const { mask, ready, echoed, errors, timeout, load } = job;
    const each = writes(job.each);
    const operations = writes(job.before);
    for (const [at, byte] of job.data.entries()) {
      if (load === 1 && byte === 0xff) continue;
      const place = byteAt(job.address + at);
      if (at % load === 0) operations.push(...each);
      operations.push({ kind: "write", ...place, value: byte });
      if ((at + 1) % load !== 0) continue;
      const value = ready | (byte & echoed);
      operations.push(...waits(job.pause), { kind: "poll", ...place, mask, value, equal: true, timeout });
    }
    const failureAt = (index: number, status: number): Error =>
      jobFailure(job, (operations[index] as Place).address, status);

    const { results, failure } = await this.#target.run([...operations, ...writes(job.after)]);
    if (failure?.kind === "timeout") await runAll(this.#target, writes(job.after));
    const refused = results.findIndex(([status = 0]) => status & errors);
    if (refused >= 0) throw failureAt(refused, results[refused][0]);
    if (failure) throw failure.last === undefined ? failure.error : failureAt(results.length, failure.last);
  }
}
