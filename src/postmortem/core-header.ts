import type { Range } from "../hardware/bus/access.js";
import { PAGE_BYTES } from "../hardware/bus/address-map.js";
import { endOf } from "../hardware/bus/ranges.js";
import type { CpuState } from "../hardware/target/cpu.js";
import { EM_386, EM_X86_64, PT_LOAD, PT_NOTE } from "../support/elf.js";
import { GiB } from "../support/numbers.js";
import type { Mapping } from "./paging.js";

export interface CoreContents {
  /** The memory that follows the header, in this order. */
  ranges: readonly Range[];
  /** Virtual addresses under which parts of it appear again. */
  mappings: readonly Mapping[];
  cpus: readonly CpuState[];
  longMode: boolean;
  vmcoreinfo?: string;
}

const ET_CORE = 4;
const NT_PRSTATUS = 1;
/** The count of segments is a 16-bit field. */
const MOST_MAPPINGS = 60_000;

/** `struct elf_prstatus`: its size, where the process ID and the registers are, and their order. */
const STATUS_64 = {
  size: 336,
  pid: 32,
  at: 112,
  order:
    "r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi - rip cs eflags rsp ss fs_base gs_base ds es fs gs",
};
const STATUS_32 = {
  size: 144,
  pid: 24,
  at: 72,
  order: "rbx rcx rdx rsi rdi rbp rax ds es fs gs - rip cs eflags rsp ss",
};

/** All of an ELF core but the memory itself, padded to a page. */
export function coreHeader(contents: CoreContents): Buffer {
  const { ranges, cpus, longMode, vmcoreinfo } = contents;
  const wide = longMode || ranges.some((range) => endOf(range) > 4 * GiB);
  const word = wide ? 8 : 4;
  const notes = Buffer.concat([
    // Tools refuse a core with no thread, so a machine whose registers are lost gets one of zeros.
    ...(cpus.length > 0 ? cpus : [undefined]).map((cpu, index) =>
      note("CORE", NT_PRSTATUS, status(cpu, index, longMode)),
    ),
    ...(vmcoreinfo === undefined ? [] : [note("VMCOREINFO", 0, Buffer.from(vmcoreinfo, "latin1"))]),
  ]);
  const loads = segments(contents);
  const [headerSize, entrySize] = wide ? [64, 56] : [52, 32];
  const notesAt = headerSize + (1 + loads.length) * entrySize;
  const memoryAt = Math.ceil((notesAt + notes.length) / PAGE_BYTES) * PAGE_BYTES;

  const entry = (type: number, offset: number, { virtual, physical, length }: Mapping): Buffer => {
    const [flags, words] = [
      fields(4, [type === PT_LOAD ? 7 : 0]),
      fields(word, [offset, virtual, physical, length, length]),
    ];
    return Buffer.concat([fields(4, [type]), ...(wide ? [flags, words] : [words, flags]), fields(word, [0])]);
  };
  const parts = [
    Buffer.from([0x7f, 0x45, 0x4c, 0x46, wide ? 2 : 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]),
    fields(2, [ET_CORE, longMode ? EM_X86_64 : EM_386]),
    fields(4, [1]),
    fields(word, [0, headerSize, 0]),
    fields(4, [0]),
    fields(2, [headerSize, entrySize, 1 + loads.length, 0, 0, 0]),
    entry(PT_NOTE, notesAt, { virtual: 0n, physical: 0, length: notes.length }),
    ...loads.map((load) => entry(PT_LOAD, memoryAt + load.offset, load)),
    notes,
  ];
  return Buffer.concat(parts, memoryAt);
}

/** Each range at its physical address, and the mapped parts of it again at their virtual ones. */
function segments({ ranges, mappings }: CoreContents): (Mapping & { offset: number })[] {
  let total = 0;
  const physical = ranges.map(({ start, length }) => {
    total += length;
    return { virtual: BigInt(start), physical: start, length, offset: total - length };
  });
  const virtual = mappings.flatMap((mapping) =>
    physical.flatMap((range) => {
      const start = Math.max(mapping.physical, range.physical);
      const length = Math.min(mapping.physical + mapping.length, range.physical + range.length) - start;
      const address = mapping.virtual + BigInt(start - mapping.physical);
      if (length <= 0 || address === BigInt(start)) return [];
      return { virtual: address, physical: start, length, offset: range.offset + start - range.physical };
    }),
  );
  const kept = new Set(virtual.toSorted((a, b) => b.length - a.length).slice(0, MOST_MAPPINGS));
  // Where two segments claim an address, gdb takes the first.
  return [...virtual.filter((segment) => kept.has(segment)), ...physical];
}

function status(cpu: CpuState | undefined, index: number, longMode: boolean): Buffer {
  const { size, pid, at, order } = longMode ? STATUS_64 : STATUS_32;
  // gdb knows nothing of segments, so it is given the linear address of the next instruction.
  const registers: Record<string, bigint | undefined> = { ...cpu?.registers, rip: cpu?.pc };
  const bytes = Buffer.alloc(size);
  bytes.writeUInt32LE(index + 1, pid);
  fields(
    longMode ? 8 : 4,
    order.split(" ").map((name) => registers[name] ?? 0),
  ).copy(bytes, at);
  return bytes;
}

function note(name: string, type: number, contents: Buffer): Buffer {
  const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
  const label = Buffer.from(`${name}\0`);
  return Buffer.concat([fields(4, [label.length, contents.length, type]), padded(label), padded(contents)]);
}

function fields(size: number, values: readonly (number | bigint)[]): Buffer {
  return Buffer.concat(
    values.map((value) => {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      return bytes.subarray(0, size);
    }),
  );
}
