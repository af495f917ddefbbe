/** Decodes each instruction once, and keeps its code with the page that holds it. */
import { LONGEST_INSTRUCTION } from "../hardware/target/cpu.js";
import type { Core } from "./cpu/core.js";
import { PAGE_BYTES, type Page } from "./cpu/host-memory.js";
import { Lack, protectionFault } from "./cpu/signals.js";
import { type Decoded, decode, disassemble, type Family, type Run } from "./decode/decode.js";
import { build } from "./instructions/repertoire.js";

export interface Compiled {
  length: number;
  run: Run;
}

export function compile(cpu: Core, page: Page, pc: number, repertoire: readonly Family[]): Compiled {
  const [offset, is32] = [pc & (PAGE_BYTES - 1), cpu.cs.isBig];
  const head = page.bytes.subarray(offset, offset + LONGEST_INSTRUCTION);
  const inPage = decode(head, is32);
  const bytes = inPage ? head : Uint8Array.of(...head, ...tailOf(cpu, pc, head.length));
  const decoded = inPage ?? decode(bytes, is32);
  if (!decoded) throw protectionFault();
  const run = build(decoded, repertoire);
  if (!run) throw new Lack("this instruction");
  const compiled = {
    length: decoded.length,
    run: inPage ? run : checkingTail(page, head.length, bytes, decoded, run),
  };
  page.decoded<Compiled>(is32)[offset] = compiled;
  page.markCode(offset, decoded.length);
  return compiled;
}

function tailOf(cpu: Core, pc: number, inPage: number): Uint8Array {
  return cpu.memory.codePage((pc + inPage) | 0).bytes.subarray(0, LONGEST_INSTRUCTION - inPage);
}

/** The rest of the instruction lies in the next page, whose changes the first one does not hear of. */
function checkingTail(page: Page, inPage: number, bytes: Uint8Array, { length }: Decoded, run: Run): Run {
  const tail = bytes.subarray(inPage, length);
  return (cpu) => {
    const next = cpu.memory.codePage((cpu.cs.base + cpu.start + inPage) | 0).bytes;
    if (tail.every((byte, at) => byte === next[at])) return run(cpu);
    page.changed(PAGE_BYTES - 1, 1);
    cpu.eip = cpu.start;
    cpu.count--;
  };
}

/** The instruction at which the CPU stands, as text, if its page can still be had. */
export function describeInstruction(cpu: Core): string | undefined {
  const pc = (cpu.cs.base + cpu.eip) | 0;
  try {
    const offset = pc & (PAGE_BYTES - 1);
    const head = cpu.memory.codePage(pc).bytes.subarray(offset, offset + LONGEST_INSTRUCTION);
    const bytes = decode(head, cpu.cs.isBig) ? head : Uint8Array.of(...head, ...tailOf(cpu, pc, head.length));
    return disassemble(bytes, cpu.cs.isBig, cpu.eip);
  } catch {
    return undefined;
  }
}
