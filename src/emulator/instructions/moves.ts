import { EAX, EBX, ECX, EDX } from "../cpu/core.js";
import { holds, maskOf, signExtend, ZF } from "../cpu/flags.js";
import type { Builder, Family } from "../decode/decode.js";
import { offsetOf, partOf, reader, writer } from "../decode/operands.js";

const move: Builder = (decoded, target, source) => {
  const [load, store] = [reader(decoded, source), writer(decoded, target)];
  return (cpu) => store(cpu, load(cpu));
};

const nothing: Builder = () => () => {};

function widening(bits: number): Builder {
  return () => (cpu) => cpu.set(EAX, bits * 2, signExtend(cpu.general[EAX], bits));
}

function spreadingSign(bits: number): Builder {
  return () => (cpu) => cpu.set(EDX, bits, signExtend(cpu.general[EAX], bits) >> 31);
}

const HINTS = ["Nop", "Reservednop", "Pause", "Endbr32", "Sfence", "Lfence", "Mfence"];
const PREFETCHES = ["nta", "t0", "t1", "t2", "w"].map((level) => `Prefetch${level}`);

export const moves: Family = {
  ...Object.fromEntries([...HINTS, ...PREFETCHES].map((name) => [name, nothing])),
  Mov: move,
  Movzx: move,
  Movnti: move,
  Movsx(decoded, target, source) {
    const load = reader(decoded, source);
    return (cpu) => cpu.set(target.value, target.bits, signExtend(load(cpu), source.bits));
  },
  Lea(decoded, target, source) {
    const [offset, store] = [offsetOf(decoded, source), writer(decoded, target)];
    return (cpu) => store(cpu, offset(cpu));
  },
  Xchg(decoded, first, second) {
    const [loadFirst, loadSecond] = [reader(decoded, first), reader(decoded, second)];
    const [storeFirst, storeSecond] = [writer(decoded, first), writer(decoded, second)];
    return (cpu) => {
      const old = loadFirst(cpu);
      storeFirst(cpu, loadSecond(cpu));
      storeSecond(cpu, old);
    };
  },
  Cmovcc(decoded, target, source) {
    const load = reader(decoded, source);
    return (cpu) => {
      const value = load(cpu);
      if (holds(decoded.condition, cpu.flags)) cpu.set(target.value, target.bits, value);
    };
  },
  Setcc(decoded, target) {
    const store = writer(decoded, target);
    return (cpu) => store(cpu, +holds(decoded.condition, cpu.flags));
  },
  Cbw: widening(8),
  Cwde: widening(16),
  Cwd: spreadingSign(16),
  Cdq: spreadingSign(32),
  Xlatb:
    ({ addressBits }, table) =>
    (cpu) =>
      cpu.set(EAX, 8, cpu.read(table.value, (cpu.general[EBX] + cpu.get(EAX, 8)) & maskOf(addressBits), 8)),
  Cmpxchg8b(decoded, target) {
    const halves = [partOf(target, 0, 32), partOf(target, 4, 32)];
    const [loads, stores] = [
      halves.map((half) => reader(decoded, half)),
      halves.map((half) => writer(decoded, half)),
    ];
    return (cpu) => {
      const { general } = cpu;
      const found = loads.map((load) => load(cpu));
      // Kept for another try, by when the first half may have been stored.
      const [low, high] = cpu.answers.ask(() => found);
      const isEqual = low === general[EAX] && high === general[EDX];
      stores[0](cpu, isEqual ? general[EBX] : low);
      stores[1](cpu, isEqual ? general[ECX] : high);
      [general[EAX], general[EDX]] = [low, high];
      cpu.setResultFlags(isEqual ? ZF : 0, ZF);
    };
  },
};
