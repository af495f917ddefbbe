import type { Width } from "../../../hardware/bus/access.js";
import { RESET_AREA } from "../../../hardware/bus/address-map.js";
import { OPERAND_SIZE } from "../link/registers.js";
import { plainMoveAt } from "./plain-moves.js";

/** An instruction that lbsh takes in place of the CPU, or watches it make. */
export type TrapSite = { length: number } & (
  | { kind: "port"; write: boolean; size: "byte" | "full" | "other"; port?: number; knownPort?: number }
  | { kind: "delay" | "fill" | "load" | "readMsr" | "writeMsr" | "cpuid" | "rdtsc" }
  | { kind: "invd" | "wbinvd" | "clflush" | "otherFlush" }
);

/** `cache` stands for the instructions that change what the cache holds. */
export type WantedSites = Record<"accesses" | "cpuRegisters" | "cache", boolean> & { msrs?: boolean };

const MOVE_TO_DX = 0xba;
/** Marks the page of the monitor's loops, which QEMU would crawl through for one needless breakpoint. */
const CONSOLE_ONLY = "CONSOLE ONLY";
const PAGE_BITS = 12;
/**
 * By their bytes. The delay is `1: inb $0x80,%al; loop 1b`, and the fill `rep stosl`. On a CPU with no clflush, the
 * exception would make QEMU abort.
 */
const RUNS = { "\xe4\x80\xe2\xfc": "delay", "\xf3\xab": "fill", "\x0f\xae\x38\x90": "clflush" } as const;
/** A stage puts a nop after the last two. Those of other code are not reported. */
const CPU_REGISTER_FORMS = {
  "\x0f\x32": "readMsr",
  "\x0f\x30": "writeMsr",
  "\x0f\xa2": "cpuid",
  "\x0f\x31\x90": "rdtsc",
  "\x0f\x09\x90": "wbinvd",
} as const;
/** No trap sees a flush by code in RAM, so the monitor's `call *%edi` counts as one. */
const OTHER_FLUSHES = { "\x0f\x09": "otherFlush", "\xff\xd7": "otherFlush" } as const;
const CACHE_FORMS = { "\x0f\x30": "writeMsr", "\x0f\x08": "invd", "\x0f\x09\x90": "wbinvd" } as const;
/** E4-E7 name their port, and EC-EF take it from DX. */
const PORT_START = /\x66(?=[\xe4-\xe7\xec-\xef])|[\xe4-\xe7\xec-\xef]/g;
const LOAD_START = /\x66(?=[\x8a\x8b\x0f])|[\x8a\x8b]|\x0f(?=[\xb6\xb7\xbe\xbf])/g;

/**
 * Finds every offset whose bytes would be such an instruction. Most are the middles of others, which does no harm: a
 * breakpoint fires only where an instruction starts.
 */
export function findTrapSites(code: Buffer, wanted: WantedSites): Map<number, TrapSite> {
  const sites = new Map<number, TrapSite>();
  const text = code.toString("latin1");
  if (wanted.accesses) {
    for (const { index } of text.matchAll(PORT_START)) sites.set(index, portAccess(code, index));
    for (const { index } of text.matchAll(LOAD_START)) {
      const length = selfLoadLength(code, index);
      if (length) sites.set(index, { kind: "load", length });
    }
  }
  const forms = {
    ...(wanted.cache && OTHER_FLUSHES),
    ...(wanted.accesses && RUNS),
    ...(wanted.msrs && { "\x0f\x32": "readMsr" as const }),
    ...(wanted.cpuRegisters && CPU_REGISTER_FORMS),
    ...(wanted.cache && CACHE_FORMS),
  };
  for (const [form, kind] of Object.entries(forms)) {
    for (let at = text.indexOf(form); at >= 0; at = text.indexOf(form, at + 1))
      sites.set(at, { kind, length: form.length });
  }
  const markedPage = text.indexOf(CONSOLE_ONLY) >> PAGE_BITS;
  for (const at of sites.keys())
    if (at >> PAGE_BITS === markedPage && !followsMove(code, at)) sites.delete(at);
  return sites;
}

function followsMove(code: Buffer, at: number): boolean {
  return code[at - 4] === OPERAND_SIZE && code[at - 3] === MOVE_TO_DX;
}

/** The width of a port instruction in code whose default operand size is `bits`. */
export function portWidth(size: "byte" | "full" | "other", bits: number): Width {
  return size === "byte" ? 8 : (size === "full") === (bits === 16) ? 16 : 32;
}

function portAccess(code: Buffer, at: number): TrapSite {
  const prefix = code[at] === OPERAND_SIZE ? 1 : 0;
  const opcode = code[at + prefix];
  const port = opcode & 8 ? undefined : code[at + prefix + 1];
  return {
    kind: "port",
    length: prefix + (opcode & 8 ? 1 : 2),
    write: (opcode & 2) !== 0,
    size: opcode & 1 ? (prefix ? "other" : "full") : "byte",
    port,
    knownPort: port ?? (followsMove(code, at) ? code.readUInt16LE(at - 2) : undefined),
  };
}

/**
 * A load that overwrites its own address register, as `movl (%eax),%eax` does. A watchpoint fires after the
 * instruction, when the address is lost, so these are caught before. Those from a table in the ROM are left out.
 */
function selfLoadLength(code: Buffer, at: number): number | undefined {
  const move = plainMoveAt(code, at, 0);
  if (!move?.target) return undefined;
  const [{ base, index, displacement }] = move.operands;
  const readsTable = displacement >= RESET_AREA.start && displacement < 2 ** 32 - 128;
  return [base?.name, index?.name].includes(move.target.name) && !readsTable ? move.length : undefined;
}
