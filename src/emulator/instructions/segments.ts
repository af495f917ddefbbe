/** Segment registers and descriptor tables. */
import { type Core, ESP } from "../cpu/core.js";
import { ZF } from "../cpu/flags.js";
import { Descriptor, limitOf, SEGMENT_NAMES, SS } from "../cpu/segment.js";
import {
  BUSY_TASKS,
  CALL_AND_TASK_GATES,
  type Entry,
  FREE_TASKS,
  findEntry,
  isNull,
  isWithinReach,
  LDT,
  loadSegment,
  markEntry,
  selectorFault,
  typeOf,
} from "../cpu/selectors.js";
import { Fault, Vector } from "../cpu/signals.js";
import type { Builder, Family } from "../decode/decode.js";
import { partOf, reader, writer } from "../decode/operands.js";
import { farPointer } from "./far-jumps.js";

const SYSTEM_SEGMENTS = [LDT, ...FREE_TASKS, ...BUSY_TASKS];
const BUSY = 0x200;

function loadRegister(cpu: Core, number: number, selector: number): void {
  loadSegment(cpu, number, selector & 0xffff);
  if (number === SS) cpu.shadowAt = cpu.count + 1;
}

function loadingPointer(name: string): Builder {
  return (decoded, target, pointer) => {
    const [loadOffset, loadSelector] = farPointer(decoded, pointer);
    return (cpu) => {
      const offset = loadOffset(cpu);
      loadSegment(cpu, SEGMENT_NAMES.indexOf(name), loadSelector(cpu));
      cpu.set(target.value, target.bits, offset);
    };
  };
}

function loadingTable(table: "gdt" | "idt"): Builder {
  return (decoded, source) => {
    const [limit, base] = [reader(decoded, partOf(source, 0, 16)), reader(decoded, partOf(source, 2, 32))];
    const mask = decoded.operandBits === 16 ? 0xff_ffff : -1;
    return (cpu) => Object.assign(cpu[table], { limit: limit(cpu), base: base(cpu) & mask });
  };
}

function storingTable(table: "gdt" | "idt"): Builder {
  return (decoded, target) => {
    const [limit, base] = [writer(decoded, partOf(target, 0, 16)), writer(decoded, partOf(target, 2, 32))];
    return (cpu) => {
      limit(cpu, cpu[table].limit);
      base(cpu, cpu[table].base);
    };
  };
}

function protectedOnly(builder: Builder): Builder {
  return (...form) => {
    const run = builder(...form);
    if (!run) return undefined;
    return (cpu) => {
      if (!cpu.isProtected) throw new Fault(Vector.invalidOpcode);
      run(cpu);
    };
  };
}

function loadingSystem(register: "ldt" | "task", types: number[]): Builder {
  return protectedOnly((decoded, source) => {
    const load = reader(decoded, source);
    return (cpu) => {
      const selector = load(cpu) & 0xffff;
      const entry = findEntry(cpu, selector);
      if (register === "ldt" && isNull(selector)) return cpu.ldt.loadDescriptor(selector, 0, 0);
      if (!entry || !types.includes(typeOf(entry))) throw selectorFault(selector);
      if (!(entry.high & Descriptor.present)) throw selectorFault(selector, Vector.notPresent);
      if (register === "task") markEntry(cpu, entry, BUSY);
      cpu[register].loadDescriptor(selector, entry.low, entry.high);
    };
  });
}

function storingSystem(register: "ldt" | "task"): Builder {
  return protectedOnly((decoded, target) => {
    const store = writer(decoded, target);
    return (cpu) => store(cpu, cpu[register].selector);
  });
}

/** `lar` and `lsl`, which take code, data and these types of system descriptor. */
function inspecting(types: number[], value: (entry: Entry) => number): Builder {
  return protectedOnly((decoded, target, source) => {
    const load = reader(decoded, source);
    return (cpu) => {
      const selector = load(cpu) & 0xffff;
      const entry = findEntry(cpu, selector);
      const isValid =
        entry !== undefined &&
        ((entry.high & Descriptor.codeOrData) !== 0 || types.includes(typeOf(entry))) &&
        isWithinReach(selector, entry);
      cpu.setResultFlags(isValid ? ZF : 0, ZF);
      if (isValid) cpu.set(target.value, target.bits, value(entry));
    };
  });
}

export const segments: Family = {
  ...Object.fromEntries(["es", "ss", "ds", "fs", "gs"].map((name) => [`L${name}`, loadingPointer(name)])),
  MovSegment(decoded, target, source) {
    if (source.kind === "segment") {
      const store = writer(decoded, target);
      return (cpu) => store(cpu, cpu.segments[source.value].selector);
    }
    const load = reader(decoded, source);
    return (cpu) => loadRegister(cpu, target.value, load(cpu));
  },
  PushSegment: (decoded, source) => (cpu) =>
    cpu.push(decoded.operandBits, cpu.segments[source.value].selector),
  PopSegment: (decoded, target) => (cpu) => {
    const selector = cpu.read(SS, cpu.get(ESP, cpu.stackBits), 16);
    cpu.moveStack(decoded.operandBits / 8);
    loadRegister(cpu, target.value, selector);
  },
  Lgdt: loadingTable("gdt"),
  Lidt: loadingTable("idt"),
  Sgdt: storingTable("gdt"),
  Sidt: storingTable("idt"),
  Lldt: loadingSystem("ldt", [LDT]),
  Ltr: loadingSystem("task", FREE_TASKS),
  Sldt: storingSystem("ldt"),
  Str: storingSystem("task"),
  Lar: inspecting([...SYSTEM_SEGMENTS, ...CALL_AND_TASK_GATES], ({ high }) => high & 0xf0_ff00),
  Lsl: inspecting(SYSTEM_SEGMENTS, ({ low, high }) => limitOf(low, high)),
};
