import { CF, maskOf, signExtend, ZF } from "../cpu/flags.js";
import { type Builder, type Family, widthOf } from "../decode/decode.js";
import { offsetOf, type Reader, reader, type Writer, writer } from "../decode/operands.js";

function testing(change?: (value: number, bit: number) => number): Builder {
  return (decoded, target, index) => {
    const [width, loadIndex] = [widthOf(target), reader(decoded, index)];
    let [load, store]: [Reader, Writer] = [reader(decoded, target), writer(decoded, target)];
    if (target.kind === "memory" && index.kind !== "immediate") {
      // An index in a register reaches beyond the operand, in both directions.
      const start = offsetOf(decoded, target);
      const offset: Reader = (cpu) =>
        (start(cpu) + ((signExtend(loadIndex(cpu), width) & -width) >> 3)) & maskOf(decoded.addressBits);
      load = (cpu) => cpu.read(target.value, offset(cpu), width);
      store = (cpu, value) => cpu.write(target.value, offset(cpu), width, value);
    }
    return (cpu) => {
      const [value, bit] = [load(cpu), 1 << (loadIndex(cpu) & (width - 1))];
      cpu.setResultFlags(value & bit ? CF : 0, CF);
      if (change) store(cpu, change(value, bit));
    };
  };
}

function scanning(find: (value: number) => number): Builder {
  return (decoded, target, source) => {
    const load = reader(decoded, source);
    return (cpu) => {
      const value = load(cpu);
      cpu.setResultFlags(value === 0 ? ZF : 0, ZF);
      if (value !== 0) cpu.set(target.value, target.bits, find(value));
    };
  };
}

const lowest = scanning((value) => 31 - Math.clz32(value & -value));
const highest = scanning((value) => 31 - Math.clz32(value));

export const bits: Family = {
  Bt: testing(),
  Bts: testing((value, bit) => value | bit),
  Btr: testing((value, bit) => value & ~bit),
  Btc: testing((value, bit) => value ^ bit),
  Bsf: lowest,
  Bsr: highest,
  // Compilers write `rep bsf`, which a CPU of this age runs as `bsf`.
  Tzcnt: lowest,
  Bswap: (_, { value: number, bits }) =>
    bits === 32
      ? ({ general }) => {
          const value = general[number];
          general[number] =
            (value << 24) | ((value & 0xff00) << 8) | ((value >> 8) & 0xff00) | (value >>> 24);
        }
      : undefined,
};
