/** A memory test also passes with less memory, or with registers left at a value that firmware was only trying out. */
import type { Access, Place } from "../../hardware/bus/access.js";
import { mappedRam } from "../session/mapped-ram.js";
import type { Task } from "../session/task.js";

/** How a replay has left the machine. */
export interface MemorySetup {
  rows: string;
  /** The last value written to each byte of configuration space. */
  bytes: Map<number, number>;
}

function written({ operation, result = [] }: Access): (Place & { value: number }) | undefined {
  if (operation.kind === "write") return operation;
  if (operation.kind !== "modify") return undefined;
  return { ...operation, value: (result[0] & operation.keep) | operation.set };
}

export async function memorySetup(
  { session, signal }: Task,
  accesses: Iterable<{ access: Access }>,
): Promise<MemorySetup> {
  const bytes = new Map<number, number>();
  for (const { access } of accesses) {
    const write = written(access);
    if (write?.space !== "pci") continue;
    for (let byte = 0; byte < write.width / 8; byte++)
      bytes.set(write.address + byte, (write.value >>> (8 * byte)) & 0xff);
  }
  return { rows: JSON.stringify((await mappedRam(session, signal)) ?? []), bytes };
}

/** A part of a script may leave a register alone, but one that it writes must end as the whole left it. */
export function keepsSetup(part: MemorySetup, whole: MemorySetup): boolean {
  return part.rows === whole.rows && [...part.bytes].every(([at, value]) => whole.bytes.get(at) === value);
}
