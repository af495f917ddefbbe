// Random instructions with random states, for the case runner. Addresses are bent to lie in its data area.
import iced from "iced-x86";
import { decode } from "#src/emulator/decode/decode.js";
import { build, EVERYTHING } from "#src/emulator/instructions/repertoire.js";
import { AREA_BYTES, CASE, PLACES, SEGMENT_BASES } from "./case-runner.js";

const { Decoder, Formatter, MemorySizeExt, OpKind, Register, RegisterExt, RflagsBits } = iced;

/** What the runner cannot survive, or leaves to the test of system instructions. */
const LEFT_OUT =
  /Far|Segment|Control|Debug|^(Retf|Iretd?|Int3?|Hlt|In|Out|Ins.|Outs.|L[desfg]s|[LS][gil]dt|Ltr|Str|Lar|Lsl|[LS]msw|Clts|Invlpg|(Wb)?[Ii]nvd|Clflush|Rdmsr|Wrmsr|Rdtsc|Cpuid|Popfd?|Sti|Fxsave|Fxrstor|Ldmxcsr|Fldcw|Reservednop|Endbr32|Prefetchw|INVALID|Ud[01]|Fn(eni|disi|setpm))$/;
const PREFIXES = [0x66, 0x66, 0x67, 0xf3, 0xf2, 0x26, 0x36, 0x3e, 0x64, 0x65];
const EDGES = [
  0, 1, 2, 0x7f, 0x80, 0xff, 0x7fff, 0x8000, 0xffff, 0x7fffffff, 0x80000000, 0xffffffff, 0x99, 31, 32,
];
const FLOAT_EDGES = [0x7ff00000, 0x7f800000, 0x3ff00000, 0x7f800001, 0x43e00000, 0x00100000];
const EXPONENTS = [0x3fff, 0x400e, 0x401e, 0x403e, 0x407e, 0x3f81, 0x3f70, 0x43fe, 0x3c01, 0x3bd0, 0x7fff];
const FLAG_BITS = { OF: 0x800, SF: 0x80, ZF: 0x40, AF: 0x10, CF: 0x1, PF: 0x4 };
const [ECX, EBX, ESP, EBP, ESI, EDI] = [1, 3, 4, 5, 6, 7];

export function randomCases(seed, bits, count) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((((state ^ (state >>> 15)) >>> 0) / 2 ** 32) * limit);
  };
  const pick = (list) => list[below(list.length)];
  const dword = () =>
    [() => pick(EDGES), () => pick(FLOAT_EDGES), () => below(2 ** 32), () => below(2 ** 32)][below(4)]();
  const random = { below, pick, dword };

  // Without a share for each name, the common opcodes would crowd out the rest.
  const [cases, seen] = [[], new Map()];
  for (let tries = 0; cases.length < count; tries++) {
    const code = randomCode(random);
    const decoded = decode(code, bits === 32);
    const share = seen.get(decoded?.name) ?? 0;
    if (!decoded || share > 1 + tries / 2500 || LEFT_OUT.test(decoded.name) || !build(decoded, EVERYTHING))
      continue;
    const made = makeCase(random, bits, code.subarray(0, decoded.length), decoded);
    if (!made) continue;
    cases.push(made);
    seen.set(decoded.name, share + (made.isVector ? 1 : 0.2));
  }
  return cases;
}

function randomCode({ below, pick }) {
  const prefixes = [...new Set(Array.from({ length: pick([0, 0, 1, 1, 2]) }, () => pick(PREFIXES)))];
  const opening = pick([[], [], [0x0f], [0x0f], [0x0f], [0xd8 + below(8)]]);
  return Uint8Array.of(...prefixes, ...opening, ...Array.from({ length: 12 }, () => below(256)));
}

function makeCase(random, bits, code, decoded) {
  const { below, pick, dword } = random;
  const eip = PLACES.CODE - below(16);
  const decoder = new Decoder(bits, code, 0);
  decoder.ip = BigInt(eip);
  const instruction = decoder.decode();
  const record = Buffer.alloc(CASE.size);
  const general = Array.from({ length: 8 }, dword);
  general[ESP] = PLACES.STACK + AREA_BYTES / 2;
  for (let at = CASE.data; at < CASE.stack + AREA_BYTES; at += 4) record.writeUInt32LE(dword(), at);
  const isUsable =
    isComparable(instruction, decoded, code) && bend(random, instruction, decoded, general, record, eip);
  const undefinedFlags = Object.entries(FLAG_BITS).reduce(
    (all, [name, bit]) => all | (instruction.rflagsUndefined & RflagsBits[name] ? bit : 0),
    0,
  );
  const formatter = new Formatter(iced.FormatterSyntax.Intel);
  const text = isUsable && `${Buffer.from(code).toString("hex")} ${formatter.format(instruction)}`;
  for (const object of [decoder, instruction, formatter]) object.free();
  if (!isUsable) return undefined;

  const top = below(8);
  // QEMU also rounds what it loads to the chosen precision, which a real x87 does not.
  const precision = decoded.operands.some(({ kind }) => kind === "memory") ? 3 : pick([0, 2, 3]);
  record.writeUInt16LE(0x7f | (precision << 8) | (below(4) << 10), 0);
  record.writeUInt16LE(top << 11, 2);
  record[4] = ~(1 << ((top + 7) & 7));
  record.writeUInt32LE(0x1f80, 24);
  for (let at = 32; at < 288; at += 4) record.writeUInt32LE(dword(), at);
  for (let at = 32; at < 160; at += 16) {
    record[at + 7] |= 0x80;
    record.fill(0, at + 10, at + 16).writeUInt16LE((pick(EXPONENTS) - below(3)) | (below(2) << 15), at + 8);
  }
  for (const [number, value] of general.entries())
    record.writeUInt32LE(value >>> 0, CASE.general + (7 - number) * 4);
  record.writeUInt32LE((below(0x1000) & 0xcd5) | 2, CASE.flags);
  record.writeUInt32LE(eip, CASE.eip);
  record.fill(0xcc, CASE.code, CASE.code + 16).set(code, CASE.code);
  const kinds = decoded.operands.map(({ kind }) => kind);
  const [isMmx, isSse] = [kinds.includes("mmx") || decoded.name === "Emms", kinds.includes("xmm")];
  return { record, text, name: decoded.name, undefinedFlags, isMmx, isVector: isMmx || isSse };
}

/** Leaves out what would wreck the runner, what Intel leaves undefined, and where QEMU is known to differ from it. */
function isComparable(instruction, { name, operands, repeat, length }, code) {
  const isEsp = ({ kind, value, bits }) => kind === "general" && value === ESP && bits > 8;
  if (isEsp(operands[0] ?? {}) && name !== "Push") return false;
  if (/^(Xchg|Xadd|Bt.?)$/.test(name) && operands.some(isEsp)) return false;
  // An undocumented twin of `test`, and SSE 4's form of `pextrw`.
  if (/F[67]r1$|^Pextrw_r32m16/.test(iced.Code[instruction.code])) return false;
  if (instruction.hasLockPrefix || instruction.segmentPrefix === Register.CS) return false;
  const prefixes = [...code.subarray(0, 3)].filter((byte) => [0x66, 0xf2, 0xf3].includes(byte)).length;
  const isVector = operands.some(({ kind }) => kind === "mmx" || kind === "xmm");
  if (isVector ? prefixes > 1 : repeat && !instruction.isStringInstruction) return false;
  // QEMU ignores prefixes on fewer instructions than a real CPU, and has no faults of the x87's stack.
  if (/fence$|mxcsr$|^(Emms|Movnti)$/.test(name) && prefixes > 0) return false;
  if (operands.some(({ kind, value }) => kind === "st" && value === 7)) return false;
  if (!instruction.isJccShortOrNear && !instruction.isJmpShortOrNear && !/^(Loop|Je?cxz|Call)/.test(name))
    return true;
  const distance = operands[0].value;
  return (
    operands[0].kind !== "immediate" || (Math.abs(distance) < 128 && (distance >= 0 || distance < -length))
  );
}

/** Chooses the registers and memory that decide where the instruction goes. Gives false if it cannot. */
function bend({ below }, instruction, decoded, general, record, eip) {
  const { name, operands, addressBits } = decoded;
  const setLow = (number, value) => {
    general[number] = addressBits === 16 ? (general[number] & ~0xffff) | (value & 0xffff) : value >>> 0;
  };
  const segmentBase = SEGMENT_BASES[Register[instruction.memorySegment]];
  const landing = eip + 32 + below(32);
  if (name === "Ret") record.writeUInt32LE(landing, CASE.stack + AREA_BYTES / 2);
  if (name === "Ret" || name === "Enter")
    return (operands[0]?.value ?? 0) < 0x4000 && (name === "Ret" || frame(general));
  if (name === "Leave") return frame(general);
  if (/^Sh[lr]d$/.test(name) && operands[0].bits === 16) {
    general[ECX] &= ~0x10;
    if (operands[2].kind === "immediate" && operands[2].value & 0x10) return false;
  }
  if (/^Bt/.test(name) && operands[0].kind === "memory" && operands[1].kind === "general")
    general[operands[1].value] = (below(256) - 128) >>> 0;
  if (instruction.isStringInstruction) {
    setLow(ESI, PLACES.DATA + 48 + below(32) - segmentBase);
    setLow(EDI, PLACES.DATA + 48 + below(32) - SEGMENT_BASES.ES);
    setLow(ECX, below(10));
    return true;
  }
  if (name === "Xlatb") {
    setLow(EBX, PLACES.DATA + below(AREA_BYTES) - segmentBase - (general[0] & 0xff));
    return true;
  }
  const isIndirect = /^(Jmp|Call)$/.test(name) && operands[0].kind !== "immediate";
  if (!operands.some((_, at) => instruction.opKind(at) === OpKind.Memory) || name === "Lea") {
    if (isIndirect) general[operands[0].value] = landing;
    return true;
  }
  const [base, index] = [instruction.memoryBase, instruction.memoryIndex].map((register) =>
    register === Register.None ? undefined : RegisterExt.number(register),
  );
  const mustStay =
    /^(Bt|Sh[lr]d)/.test(name) && operands.some(({ kind, value }) => kind === "general" && value === base);
  if (base === undefined || base === ESP || base === index || mustStay) return false;
  const within = (24 + below(64)) & (MemorySizeExt.size(instruction.memorySize) === 16 ? ~15 : -1);
  const indexed = index === undefined ? 0 : Math.imul(general[index], instruction.memoryIndexScale);
  setLow(base, PLACES.DATA + within - segmentBase - indexed - Number(instruction.memoryDisplacement));
  if (isIndirect) record.writeUInt32LE(landing, CASE.data + within);
  return true;
}

function frame(general) {
  general[EBP] = PLACES.STACK + AREA_BYTES - 16;
  return true;
}
