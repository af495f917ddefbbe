import { PAGE_BYTES } from "../../hardware/bus/address-map.js";
import { MiB } from "../../support/numbers.js";
import type { Memory } from "../memory.js";
import { type ControlRegisters, pagingMode } from "../paging.js";
import { likelyVmcoreinfo } from "./follow-variables.js";
import { isRunning, type Kernel, openKernel } from "./kernel.js";
import { VMCOREINFO_START } from "./vmcoreinfo.js";

export interface FoundKernel extends Kernel {
  running: boolean;
}

export interface SearchOptions {
  /** Those of a CPU, which tell which kernel it runs. */
  registers?: ControlRegisters;
  /** Looks at every byte of RAM, however early a good answer comes. */
  thorough?: boolean;
}

/** Boots allocate alike, so the text of one that left this kernel intact would lie no further on than this. */
const SEARCH_PAST_INTACT = 256 * MiB;

/** One entry for each copy of VMCOREINFO whose kernel is still in RAM. A kernel keeps two. */
export async function findKernels(memory: Memory, options: SearchOptions = {}): Promise<FoundKernel[]> {
  const { registers, thorough } = options;
  const paging = registers !== undefined && pagingMode(registers) !== "off";
  const running = paging && !thorough ? await runningKernel(memory, registers) : undefined;
  if (running) return [running];
  const kernels: FoundKernel[] = [];
  // Since 4.13 one copy starts a page, which spares a board nearly all of the search.
  for (const align of memory.slow && !thorough ? [PAGE_BYTES, undefined] : [undefined]) {
    let left = Number.POSITIVE_INFINITY;
    for await (const { matches, length } of memory.scan(VMCOREINFO_START, { align })) {
      for (const address of matches) {
        const kernel = await openKernel(memory, address);
        if (kernel)
          kernels.push({ ...kernel, running: paging && (await isRunning(kernel, memory, registers)) });
      }
      if (thorough) continue;
      if (kernels.some((kernel) => kernel.running && kernel.intact)) return kernels;
      if (!paging && kernels.some((kernel) => kernel.intact))
        left = Math.min(left - length, SEARCH_PAST_INTACT);
      if (left <= 0) break;
    }
    if (kernels.length > 0) break;
  }
  return kernels;
}

async function runningKernel(memory: Memory, registers: ControlRegisters): Promise<FoundKernel | undefined> {
  for await (const address of likelyVmcoreinfo(memory, registers)) {
    if (!(await memory.peek(address, VMCOREINFO_START.length))?.equals(VMCOREINFO_START)) continue;
    const kernel = await openKernel(memory, address);
    if (kernel?.intact && (await isRunning(kernel, memory, registers))) return { ...kernel, running: true };
  }
  return undefined;
}

/** Puts first the kernel that ran last, as far as its memory tells. */
export function byLikelihood(a: Pick<FoundKernel, "running" | "intact">, b: typeof a): number {
  return Number(b.running) - Number(a.running) || Number(b.intact) - Number(a.intact);
}
