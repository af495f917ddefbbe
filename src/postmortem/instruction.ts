import iced from "iced-x86";
import { type CpuState, LONGEST_INSTRUCTION } from "../hardware/target/cpu.js";
import type { AddressSpace } from "./paging.js";

export interface RegisterOperand {
  kind: "register";
  /** The whole register, as `CpuState` names it. */
  name: string;
  bits: number;
  /** 8 for AH and its like. */
  shift: number;
}

export interface MemoryOperand {
  kind: "memory";
  bits: number;
  segment: string;
  base?: RegisterOperand;
  index?: RegisterOperand;
  scale: number;
  displacement: bigint;
}

export type Operand =
  RegisterOperand | MemoryOperand | { kind: "immediate"; value: bigint } | { kind: "other" };

export interface Instruction {
  /** Linear. */
  address: bigint;
  bytes: Uint8Array;
  text: string;
  /** Intel's, in lower case; "invalid" for bytes that are no instruction. */
  mnemonic: string;
  /** In Intel's order: the destination first. */
  operands: Operand[];
  isCall: boolean;
  /** Where a direct jump or call leads, as a linear address. */
  target?: bigint;
  /** For a conditional jump, move or set, as in "ne". */
  condition?: string;
  setsFlags: boolean;
}

export interface CodeOptions {
  bits: 16 | 32 | 64;
  /** Where the code segment starts. */
  base?: bigint;
  intel?: boolean;
}

export function codeOptions({ bits, registers }: CpuState): CodeOptions {
  return { bits, base: bits === 64 ? 0n : registers.cs_base };
}

/** Up to `count` instructions; fewer where the bytes run out. */
export function decode(
  bytes: Uint8Array,
  address: bigint,
  count: number,
  options: CodeOptions,
): Instruction[] {
  const { bits } = options;
  const decoder = new iced.Decoder(bits, bytes, iced.DecoderOptions.None);
  const formatter = new iced.Formatter(options.intel ? iced.FormatterSyntax.Intel : iced.FormatterSyntax.Gas);
  Object.assign(formatter, {
    hexPrefix: "0x",
    hexSuffix: "",
    uppercaseHex: false,
    branchLeadingZeros: false,
    showBranchSize: false,
  });
  const ip = BigInt.asUintN(bits, address - (options.base ?? 0n));
  const base = address - ip;
  decoder.ip = ip;
  const instructions: Instruction[] = [];
  while (instructions.length < count && decoder.canDecode) {
    const at = decoder.position;
    const raw = decoder.decode();
    const isCutShort = raw.isInvalid && decoder.lastError === iced.DecoderError.NoMoreBytes;
    if (raw.isInvalid) [decoder.position, decoder.ip] = [at + 1, ip + BigInt(at + 1)];
    if (!isCutShort) {
      const isNear = raw.opCount > 0 && iced.OpKind[raw.op0Kind].startsWith("NearBranch");
      instructions.push({
        address: address + BigInt(at),
        bytes: bytes.subarray(at, decoder.position),
        text: formatter.format(raw),
        mnemonic: iced.Mnemonic[raw.mnemonic].toLowerCase(),
        operands: Array.from({ length: raw.opCount }, (_, index) => operandOf(raw, index)),
        isCall: raw.mnemonic === iced.Mnemonic.Call,
        target: isNear ? base + raw.nearBranchTarget : undefined,
        condition: raw.conditionCode ? iced.ConditionCode[raw.conditionCode] : undefined,
        setsFlags: raw.rflagsModified !== 0,
      });
    }
    raw.free();
    if (isCutShort) break;
  }
  decoder.free();
  formatter.free();
  return instructions;
}

export async function disassemble(
  space: AddressSpace,
  address: bigint,
  count: number,
  options: CodeOptions,
): Promise<Instruction[]> {
  // The reset vector lies 16 bytes below the end of the address space.
  const room = address < 2n ** 32n ? Number(2n ** 32n - address) : Number.POSITIVE_INFINITY;
  return decode(
    await space.read(address, Math.min(room, count * LONGEST_INSTRUCTION)),
    address,
    count,
    options,
  );
}

function operandOf(raw: iced.Instruction, index: number): Operand {
  const kind = iced.OpKind[raw.opKind(index)];
  if (kind === "Register") return registerOperand(raw.opRegister(index));
  if (kind.startsWith("Immediate")) return { kind: "immediate", value: raw.immediate(index) };
  if (kind !== "Memory") return { kind: "other" };
  const optional = (register: iced.Register): RegisterOperand | undefined =>
    register === iced.Register.None || iced.RegisterExt.isIP(register)
      ? undefined
      : registerOperand(register);
  return {
    kind: "memory",
    bits: iced.MemorySizeExt.size(raw.memorySize) * 8,
    segment: iced.Register[raw.memorySegment].toLowerCase(),
    base: optional(raw.memoryBase),
    index: optional(raw.memoryIndex),
    scale: raw.memoryIndexScale,
    displacement: raw.memoryDisplacement,
  };
}

function registerOperand(register: iced.Register): RegisterOperand {
  return {
    kind: "register",
    name: iced.Register[iced.RegisterExt.fullRegister(register)].toLowerCase(),
    bits: iced.RegisterExt.size(register) * 8,
    shift: /^[ABCD]H$/.test(iced.Register[register]) ? 8 : 0,
  };
}

/** The value of a register or an immediate, where the state has it. */
export function operandValue(operand: Operand | undefined, { registers }: CpuState): bigint | undefined {
  if (operand?.kind === "immediate") return operand.value;
  if (operand?.kind !== "register" || registers[operand.name] === undefined) return undefined;
  return BigInt.asUintN(operand.bits, registers[operand.name] >> BigInt(operand.shift));
}

export function linearAddress(operand: MemoryOperand, state: CpuState): bigint {
  const { base, index, segment } = operand;
  const sum =
    (operandValue(base, state) ?? 0n) +
    (operandValue(index, state) ?? 0n) * BigInt(operand.scale) +
    operand.displacement;
  const offset = BigInt.asUintN((base ?? index)?.bits ?? 64, sum);
  const isFlat = state.bits === 64 && segment !== "fs" && segment !== "gs";
  return BigInt.asUintN(
    state.bits === 64 ? 64 : 32,
    offset + (isFlat ? 0n : (state.registers[`${segment}_base`] ?? 0n)),
  );
}
