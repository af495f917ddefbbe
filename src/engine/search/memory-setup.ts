import type { Operation } from "../../hardware/bus/access.js";
import { mappedRam } from "../session/mapped-ram.js";
import type { Task } from "../session/task.js";

/**
 * How a replay has left the machine. A memory test does not show it: that also passes with less memory, or with
 * registers left at a value that firmware was only trying out.
 */
export class MemorySetup {
  /** The last value written to each byte of configuration space. */
  readonly #bytes = new Map<number, number>();
  #rows = "";

  observe(operation: Operation, [old]: readonly number[]): void {
    if ((operation.kind !== "write" && operation.kind !== "modify") || operation.space !== "pci") return;
    const value = operation.kind === "write" ? operation.value : (old & operation.keep) | operation.set;
    for (let byte = 0; byte < operation.width / 8; byte++)
      this.#bytes.set(operation.address + byte, (value >>> (8 * byte)) & 0xff);
  }

  async readRows({ session, signal }: Task): Promise<void> {
    this.#rows = JSON.stringify((await mappedRam(session, signal)) ?? []);
  }

  /** A part of a script may leave a register alone, but one that it writes must end as the whole left it. */
  agreesWith(whole: MemorySetup): boolean {
    return (
      this.#rows === whole.#rows && [...this.#bytes].every(([at, value]) => whole.#bytes.get(at) === value)
    );
  }
}
