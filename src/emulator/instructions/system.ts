import { TIME_STAMP_MSR } from "../../hardware/bus/access.js";
import { Cr0, EFER_MSR } from "../cpu/control.js";
import { type Core, EAX, EBX, ECX, EDX } from "../cpu/core.js";
import { Lack, protectionFault } from "../cpu/signals.js";
import type { Builder, Family } from "../decode/decode.js";
import { offsetOf, reader, writer } from "../decode/operands.js";

const LONG_MODE = 0x100;

function setControl(cpu: Core, number: number, value: number): void {
  if (number === 0 && value & Cr0.notWriteThrough && !(value & Cr0.cacheDisable)) throw protectionFault();
  if (number === 0 && value & Cr0.paging) {
    if (!(value & Cr0.protection)) throw protectionFault();
    if (cpu.efer & LONG_MODE) throw new Lack("64-bit mode");
  }
  cpu.control[number] = number === 0 ? value | Cr0.alwaysSet : value;
  if (number === 2) return;
  forgetTranslations(cpu);
  cpu.bus.controlChanged?.(number, cpu.control[number] >>> 0);
}

function forgetTranslations(cpu: Core): void {
  cpu.memory.forgetTranslations();
  cpu.needsAttention = true;
}

function readMsr(cpu: Core, index: number): void {
  const value = cpu.answers.ask(() => cpu.bus.readMsr(index));
  if (!value) throw protectionFault();
  [cpu.general[EAX], cpu.general[EDX]] = value;
}

function flushing(kind: "wbinvd" | "invd"): Builder {
  return () => (cpu) => cpu.answers.ask(() => cpu.bus.flush?.(kind, 0));
}

/** DR4 and DR5 are other names of DR6 and DR7. */
function debugNumber(number: number): number {
  return number < 4 ? number : number | 2;
}

export const system: Family = {
  MovControl: (_, target, source) => (cpu) => {
    if (target.kind === "control") setControl(cpu, target.value, cpu.general[source.value]);
    else cpu.general[target.value] = cpu.control[source.value];
  },
  // Firmware keeps values in them while it has no RAM. They set no breakpoints here.
  MovDebug: (_, target, source) => (cpu) => {
    if (target.kind === "debug") cpu.debug[debugNumber(target.value)] = cpu.general[source.value];
    else cpu.general[target.value] = cpu.debug[debugNumber(source.value)];
  },
  Smsw(decoded, target) {
    const store = writer(decoded, target);
    return (cpu) => store(cpu, cpu.control[0]);
  },
  Lmsw(decoded, source) {
    const load = reader(decoded, source);
    return (cpu) => setControl(cpu, 0, (cpu.control[0] & ~0xe) | (load(cpu) & 0xf));
  },
  Clts: () => (cpu) => setControl(cpu, 0, cpu.control[0] & ~Cr0.taskSwitched),
  Invlpg: () => forgetTranslations,
  Wbinvd: flushing("wbinvd"),
  Invd: flushing("invd"),
  Clflush(decoded, line) {
    const offset = offsetOf(decoded, line);
    return (cpu) => {
      const address = cpu.memory.physicalOf(cpu.segments[line.value].linear(offset(cpu), 1, false));
      cpu.answers.ask(() => cpu.bus.flush?.("clflush", address >>> 0));
    };
  },
  Rdmsr: () => (cpu) => readMsr(cpu, cpu.general[ECX] >>> 0),
  Rdtsc: () => (cpu) => readMsr(cpu, TIME_STAMP_MSR),
  Wrmsr: () => (cpu) => {
    const [index, lo, hi] = [ECX, EAX, EDX].map((number) => cpu.general[number] >>> 0);
    if (!cpu.answers.ask(() => cpu.bus.writeMsr(index, lo, hi))) throw protectionFault();
    if (index === EFER_MSR) cpu.efer = lo;
  },
  Cpuid: () => (cpu) => {
    const { general } = cpu;
    const answer = cpu.answers.ask(() => cpu.bus.cpuid(general[EAX] >>> 0, general[ECX] >>> 0));
    [general[EAX], general[EBX], general[ECX], general[EDX]] = answer;
  },
  Hlt: () => (cpu) => {
    cpu.isHalted = cpu.needsAttention = true;
  },
};
