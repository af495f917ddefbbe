/** Turns iced's view of an instruction into plain data, so that nothing of its WebAssembly heap is kept. */
import iced from "iced-x86";
import type { Width } from "../../hardware/bus/access.js";
import type { Core } from "../cpu/core.js";

const { Decoder, DecoderError, DecoderOptions, MemorySizeExt, Mnemonic, OpKind, Register } = iced;

export interface Operand {
  kind:
    | "general"
    | "high"
    | "memory"
    | "immediate"
    | "segment"
    | "control"
    | "debug"
    | "st"
    | "mmx"
    | "xmm"
    | "other";
  bits: number;
  /** The register's number, the immediate, the distance of a jump, or the segment of a memory operand. */
  value: number;
  /** For memory. A register's number is -1 where there is none. */
  address?: { base: number; index: number; scale: number; displacement: number };
}

export interface Decoded {
  /** Intel's mnemonic as iced spells it. A conditional family has one name, and moves of special registers their own. */
  name: string;
  length: number;
  operands: Operand[];
  operandBits: 16 | 32;
  addressBits: 16 | 32;
  /** The prefix F2 or F3, or 0. */
  repeat: number;
  condition: number;
}

export type Run = (cpu: Core) => void;
/** Makes the code for one instruction, or nothing for a form that it lacks. */
export type Builder = (decoded: Decoded, ...operands: Operand[]) => Run | undefined;
export type Family = Record<string, Builder>;

export function widthOf({ bits }: Operand): Width {
  return bits as Width;
}

const REGISTER_FILES: [first: number, count: number, kind: Operand["kind"], bits: number][] = [
  [Register.AL, 4, "general", 8],
  [Register.AH, 4, "high", 8],
  [Register.AX, 8, "general", 16],
  [Register.EAX, 8, "general", 32],
  [Register.ES, 6, "segment", 16],
  [Register.CR0, 8, "control", 32],
  [Register.DR0, 8, "debug", 32],
  [Register.ST0, 8, "st", 80],
  [Register.MM0, 8, "mmx", 64],
  [Register.XMM0, 8, "xmm", 128],
];
const REGISTERS = new Map(
  REGISTER_FILES.flatMap(([first, count, kind, bits]) =>
    Array.from({ length: count }, (_, value): [number, Operand] => [first + value, { kind, bits, value }]),
  ),
);
const OTHER: Operand = { kind: "other", bits: 0, value: 0 };
const PREFIXES = new Set([0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3]);
const SPECIAL_NAMES: Record<string, string | undefined> = {
  segment: "Segment",
  control: "Control",
  debug: "Debug",
};

const found = new iced.Instruction();

/** Gives nothing if the instruction goes on past the bytes. */
export function decode(bytes: Uint8Array, is32: boolean): Decoded | undefined {
  const decoder = new Decoder(is32 ? 32 : 16, bytes, DecoderOptions.None);
  decoder.decodeOut(found);
  const error = decoder.lastError;
  decoder.free();
  if (error === DecoderError.NoMoreBytes) return undefined;

  const { length } = found;
  let [operand32, address32, repeat] = [is32, is32, 0];
  for (let at = 0; PREFIXES.has(bytes[at]); at++) {
    if (bytes[at] === 0x66) operand32 = !is32;
    else if (bytes[at] === 0x67) address32 = !is32;
    else if (bytes[at] >= 0xf2) repeat = bytes[at];
  }
  const operands: Operand[] = [];
  for (let position = 0, count = found.opCount; position < count; position++)
    operands.push(operandAt(position, length));
  const mnemonic = Mnemonic[found.mnemonic];
  const family = /^(J(?!mp|e?cxz)|Set(?!ssbsy)|Cmov)/.exec(mnemonic)?.[0];
  const special = SPECIAL_NAMES[operands[0]?.kind] ?? SPECIAL_NAMES[operands[1]?.kind] ?? "";
  return {
    name: family ? `${family}cc` : mnemonic + (isFar(mnemonic) ? "Far" : special),
    length,
    operands:
      found.op0Kind === OpKind.FarBranch16 || found.op0Kind === OpKind.FarBranch32 ? farTarget() : operands,
    operandBits: operand32 ? 32 : 16,
    addressBits: address32 ? 32 : 16,
    repeat,
    condition: family ? found.conditionCode - 1 : 0,
  };
}

function isFar(mnemonic: string): boolean {
  if (mnemonic === "Jmp") return found.isJmpFar || found.isJmpFarIndirect;
  return mnemonic === "Call" && (found.isCallFar || found.isCallFarIndirect);
}

function immediate(value: number): Operand {
  return { kind: "immediate", bits: 32, value: value | 0 };
}

/** The offset, then the selector. */
function farTarget(): Operand[] {
  const offset = found.op0Kind === OpKind.FarBranch16 ? found.farBranch16 : found.farBranch32;
  return [immediate(offset), immediate(found.farBranchSelector)];
}

function operandAt(position: number, length: number): Operand {
  const kind = found.opKind(position);
  if (kind === OpKind.Register) return REGISTERS.get(found.opRegister(position)) ?? OTHER;
  if (kind === OpKind.NearBranch16) return immediate(found.nearBranch16 - length);
  if (kind === OpKind.NearBranch32) return immediate(found.nearBranch32 - length);
  if (kind === OpKind.FarBranch16 || kind === OpKind.FarBranch32) return OTHER;
  if (kind < OpKind.MemorySegSI) return immediate(Number(BigInt.asIntN(32, found.immediate(position))));
  const bits = MemorySizeExt.size(found.memorySize) * 8;
  if (kind !== OpKind.Memory)
    return { kind: "memory", bits, value: kind >= OpKind.MemoryESDI ? 0 : found.memorySegment - Register.ES };
  const address = {
    base: REGISTERS.get(found.memoryBase)?.value ?? -1,
    index: REGISTERS.get(found.memoryIndex)?.value ?? -1,
    scale: found.memoryIndexScale,
    displacement: Number(BigInt.asIntN(32, found.memoryDisplacement)),
  };
  return { kind: "memory", bits, value: found.memorySegment - Register.ES, address };
}

/** In the syntax of GNU as, which `disasm` also shows. */
export function disassemble(bytes: Uint8Array, is32: boolean, eip: number): string {
  const decoder = new Decoder(is32 ? 32 : 16, bytes, DecoderOptions.None);
  const formatter = new iced.Formatter(iced.FormatterSyntax.Gas);
  formatter.uppercaseHex = false;
  decoder.ip = BigInt(eip >>> 0);
  decoder.decodeOut(found);
  const text = formatter.format(found);
  decoder.free();
  formatter.free();
  return text;
}
