import type { Width } from "../../hardware/access.js";

/** An instruction that lbsh takes in place of the CPU, or watches it make. */
export type TrapSite = { length: number } & (
  | { kind: "port"; write: boolean; size: "byte" | "full" | "other"; port?: number; knownPort?: number }
  | { kind: "delay" | "fill" | "load" | "readMsr" | "writeMsr" | "cpuid" }
);

const OPERAND_SIZE = 0x66;
const MOVE_TO_DX = 0xba;
const CPU_REGISTER_KINDS = ["readMsr", "writeMsr", "cpuid"];
const FIXED_FORMS: readonly [bytes: number[], kind: Exclude<TrapSite["kind"], "port">][] = [
  [[0xe4, 0x80, 0xe2, 0xfc], "delay"],
  [[0xf3, 0xab], "fill"],
  [[0x0f, 0x32], "readMsr"],
  [[0x0f, 0x30], "writeMsr"],
  [[0x0f, 0xa2], "cpuid"],
];

/**
 * Finds every offset whose bytes would be such an instruction. Most are the middles of others, which does no harm: a
 * breakpoint fires only where an instruction starts.
 */
export function findTrapSites(code: Uint8Array, withCpuRegisters: boolean): Map<number, TrapSite> {
  const sites = new Map<number, TrapSite>();
  for (let at = 0; at < code.length; at++) {
    if (code[at] === 0xff || code[at] === 0) continue;
    const site = fixedForm(code, at) ?? portAccess(code, at) ?? selfLoad(code, at);
    if (site && (withCpuRegisters || !CPU_REGISTER_KINDS.includes(site.kind))) sites.set(at, site);
  }
  return sites;
}

/** The width of a port instruction in code whose default operand size is `bits`. */
export function portWidth(size: "byte" | "full" | "other", bits: number): Width {
  return size === "byte" ? 8 : (size === "full") === (bits === 16) ? 16 : 32;
}

function fixedForm(code: Uint8Array, at: number): TrapSite | undefined {
  const form = FIXED_FORMS.find(
    ([bytes]) => bytes[0] === code[at] && bytes.every((byte, index) => code[at + index] === byte),
  );
  return form && { kind: form[1], length: form[0].length };
}

function portAccess(code: Uint8Array, at: number): TrapSite | undefined {
  const prefix = code[at] === OPERAND_SIZE ? 1 : 0;
  const opcode = code[at + prefix];
  // E4-E7 name their port, and EC-EF take it from DX. Bit 1 is the direction and bit 0 the size.
  if ((opcode & 0xf4) !== 0xe4) return undefined;
  const port = opcode & 8 ? undefined : code[at + prefix + 1];
  const followsMove = code[at - 4] === OPERAND_SIZE && code[at - 3] === MOVE_TO_DX;
  return {
    kind: "port",
    length: prefix + (opcode & 8 ? 1 : 2),
    write: (opcode & 2) !== 0,
    size: opcode & 1 ? (prefix ? "other" : "full") : "byte",
    port,
    knownPort: port ?? (followsMove ? code[at - 2] | (code[at - 1] << 8) : undefined),
  };
}

/**
 * A load that overwrites its own address register, as `movl (%eax),%eax` does. A watchpoint fires after the
 * instruction, when the address is lost, so these are caught before.
 */
function selfLoad(code: Uint8Array, at: number): TrapSite | undefined {
  const start = at + (code[at] === OPERAND_SIZE ? 1 : 0);
  const widens = code[start] === 0x0f && (code[start + 1] & 0xf6) === 0xb6;
  if (!widens && (code[start] & 0xfe) !== 0x8a) return undefined;
  const next = start + (widens ? 3 : 2);
  const [mode, target, operand] = [code[next - 1] >> 6, (code[next - 1] >> 3) & 7, code[next - 1] & 7];
  if (mode === 3) return undefined;
  const [base, index] = operand === 4 ? [code[next] & 7, (code[next] >> 3) & 7] : [operand, 4];
  const absolute = mode === 0 && base === 5;
  const overwritten = code[start] === 0x8a ? target & 3 : target;
  if ((absolute || base !== overwritten) && (index === 4 || index !== overwritten)) return undefined;
  const displacement = next + (operand === 4 ? 1 : 0);
  const end = displacement + (absolute || mode === 2 ? 4 : mode);
  const readsTable = end - displacement === 4 && code[end - 1] === 0xff && code[end - 2] === 0xff;
  return readsTable ? undefined : { kind: "load", length: end - at };
}
