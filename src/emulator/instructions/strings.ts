/** A `rep` runs one round at a time, so that it can wait, fault and be stopped like any other instruction. */
import type { Width } from "../../hardware/bus/access.js";
import { type Core, EAX, ECX, EDI, EDX, ESI } from "../cpu/core.js";
import { DF, ZF } from "../cpu/flags.js";
import { PAGE_BYTES, type Page } from "../cpu/host-memory.js";
import { ES } from "../cpu/segment.js";
import { type Builder, type Family, widthOf } from "../decode/decode.js";
import { subtract } from "./arithmetic.js";
import { readPort, writePort } from "./ports.js";

const WHILE_EQUAL = 0xf3;
const MOST_PORT_READS = 512;

interface Form {
  width: Width;
  addressBits: number;
  /** The segment of the string at ESI. */
  segment: number;
}

interface Kind {
  pointers: number[];
  round(cpu: Core, form: Form): void;
  /** Makes up to `most` rounds upwards at once where it can, and gives how many. */
  many?(cpu: Core, form: Form, most: number): number;
  compares?: boolean;
}

function source(cpu: Core, { segment, addressBits, width }: Form): number {
  return cpu.read(segment, cpu.get(ESI, addressBits), width);
}

function target(cpu: Core, { addressBits, width }: Form): number {
  return cpu.read(ES, cpu.get(EDI, addressBits), width);
}

function store(cpu: Core, { addressBits, width }: Form, value: number, round = 0): void {
  cpu.write(ES, (cpu.get(EDI, addressBits) + round * (width >> 3)) | 0, width, value);
}

/** How many of `most` rounds stay inside one page and the segment, and that page if it is on the host. */
function stretch(
  cpu: Core,
  form: Form,
  pointer: number,
  most: number,
): { rounds: number; at: number; page?: Page } {
  const [isWrite, size, offset] = [pointer === EDI, form.width >> 3, cpu.get(pointer, form.addressBits)];
  const segment = cpu.segments[isWrite ? ES : form.segment];
  const linear = (segment.base + offset) | 0;
  const at = linear & (PAGE_BYTES - 1);
  const room = Math.min(PAGE_BYTES - at, 2 ** form.addressBits - (offset >>> 0));
  const rounds = Math.min(most, Math.floor(room / size));
  const page = (isWrite ? cpu.memory.writes : cpu.memory.reads).recent(linear);
  return { rounds: segment.allows(offset, rounds * size, isWrite) ? rounds : 0, at, page };
}

const KINDS: Record<string, Kind> = {
  Movs: {
    pointers: [ESI, EDI],
    round: (cpu, form) => store(cpu, form, source(cpu, form)),
    many(cpu, form, most) {
      const from = stretch(cpu, form, ESI, most);
      const { rounds, at, page } = stretch(cpu, form, EDI, from.rounds);
      if (!from.page || !page) return 0;
      // Round by round, since the two may overlap.
      for (let byte = 0, size = form.width >> 3; byte < rounds * size; byte += size)
        page.set(at + byte, form.width, from.page.get(from.at + byte, form.width));
      return rounds;
    },
  },
  Stos: {
    pointers: [EDI],
    round: (cpu, form) => store(cpu, form, cpu.general[EAX]),
    many(cpu, form, most) {
      const { rounds, at, page } = stretch(cpu, form, EDI, most);
      if (!page) return 0;
      for (let byte = 0, size = form.width >> 3; byte < rounds * size; byte += size)
        page.set(at + byte, form.width, cpu.general[EAX]);
      return rounds;
    },
  },
  Lods: { pointers: [ESI], round: (cpu, form) => cpu.set(EAX, form.width, source(cpu, form)) },
  Cmps: {
    pointers: [ESI, EDI],
    round: (cpu, form) => subtract(cpu, source(cpu, form), target(cpu, form), form.width),
    compares: true,
  },
  Scas: {
    pointers: [EDI],
    round: (cpu, form) => subtract(cpu, cpu.general[EAX], target(cpu, form), form.width),
    compares: true,
  },
  Ins: {
    pointers: [EDI],
    round: (cpu, form) => store(cpu, form, readPort(cpu, cpu.get(EDX, 16), form.width)),
    many(cpu, form, most) {
      const read = cpu.bus.readPortString?.bind(cpu.bus);
      const { rounds } = stretch(cpu, form, EDI, Math.min(most, MOST_PORT_READS));
      if (!read || rounds === 0) return 0;
      const values = cpu.answers.ask(() => read(cpu.get(EDX, 16), form.width, rounds));
      for (const [round, value] of values.entries()) store(cpu, form, value, round);
      // The answer may stem from an earlier run, with another limit.
      return values.length;
    },
  },
  Outs: {
    pointers: [ESI],
    round: (cpu, form) => writePort(cpu, cpu.get(EDX, 16), form.width, source(cpu, form)),
  },
};

function stringInstruction(kind: Kind): Builder {
  return ({ addressBits, repeat }, ...operands) => {
    // SSE has instructions of the same names.
    if (operands.some((operand) => operand.kind === "xmm")) return undefined;
    const strings = operands.filter((operand) => operand.kind === "memory");
    const form = {
      width: widthOf(strings[0]),
      addressBits,
      segment: Math.max(...strings.map(({ value }) => value)),
    };
    return (cpu) => {
      const left = repeat ? cpu.get(ECX, addressBits) >>> 0 : 1;
      cpu.isRepeating &&= left > 0;
      if (left === 0) return;
      const goesDown = (cpu.flags & DF) !== 0;
      const most = Math.min(left, cpu.lastCount - cpu.count);
      let rounds = left > 1 && !goesDown && kind.many ? kind.many(cpu, form, most) : 0;
      if (rounds === 0) {
        kind.round(cpu, form);
        rounds = 1;
      }
      const bytes = rounds * (form.width >> 3) * (goesDown ? -1 : 1);
      for (const pointer of kind.pointers) cpu.set(pointer, addressBits, cpu.general[pointer] + bytes);
      if (!repeat) return;
      cpu.set(ECX, addressBits, left - rounds);
      cpu.count += rounds - 1;
      const isFound = kind.compares && ((cpu.flags & ZF) !== 0) !== (repeat === WHILE_EQUAL);
      cpu.isRepeating = left > rounds && !isFound;
      if (cpu.isRepeating) cpu.eip = cpu.start;
    };
  };
}

export const strings: Family = Object.fromEntries(
  Object.entries(KINDS).flatMap(([name, kind]) =>
    ["b", "w", "d"].map((size) => [name + size, stringInstruction(kind)]),
  ),
);
