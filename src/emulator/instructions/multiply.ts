import { type Core, EAX, EDX } from "../cpu/core.js";
import { CF, maskOf, OF, signExtend } from "../cpu/flags.js";
import { Fault, Vector } from "../cpu/signals.js";
import type { Builder, Family } from "../decode/decode.js";
import { AH, general, reader, writer } from "../decode/operands.js";

/** The upper half of a product. */
function highHalf(a: number, b: number, bits: number, isSigned: boolean): number {
  if (bits < 32) return isSigned ? (signExtend(a, bits) * signExtend(b, bits)) >> bits : (a * b) >>> bits;
  const [x, y] = isSigned ? [a, b] : [a >>> 0, b >>> 0];
  // Each partial product is exact in a double.
  const upper = Math.floor(y / 0x1_0000);
  return Math.floor((x * upper + Math.floor((x * (y & 0xffff)) / 0x1_0000)) / 0x1_0000) | 0;
}

function setOverflow(cpu: Core, low: number, high: number, bits: number, isSigned: boolean): void {
  const extension = isSigned ? signExtend(low, bits) >> 31 : 0;
  cpu.setResultFlags((high ^ extension) & maskOf(bits) ? CF | OF : 0, CF | OF);
}

function widening(isSigned: boolean): Builder {
  return (decoded, source) => {
    const { bits } = source;
    const [factor, storeHigh] = [
      reader(decoded, source),
      writer(decoded, bits === 8 ? AH : general(EDX, bits)),
    ];
    return (cpu) => {
      const [a, b] = [cpu.get(EAX, bits), factor(cpu)];
      const [low, high] = [Math.imul(a, b), highHalf(a, b, bits, isSigned)];
      cpu.set(EAX, bits, low);
      storeHigh(cpu, high);
      setOverflow(cpu, low, high, bits, isSigned);
    };
  };
}

function dividing(isSigned: boolean): Builder {
  return (decoded, source) => {
    const { bits } = source;
    const upper = bits === 8 ? AH : general(EDX, bits);
    const [load, loadHigh, storeHigh] = [
      reader(decoded, source),
      reader(decoded, upper),
      writer(decoded, upper),
    ];
    const numberIn = (value: number): number => (isSigned ? signExtend(value, bits) : value >>> 0);
    const [least, most] = isSigned ? [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] : [0, 2 ** bits - 1];
    return (cpu) => {
      const [divisor, high, low] = [numberIn(load(cpu)), numberIn(loadHigh(cpu)), cpu.get(EAX, bits) >>> 0];
      if (divisor === 0) throw new Fault(Vector.divide);
      const quotient =
        Math.abs(high) < 0x1_0000
          ? Math.trunc((high * 2 ** bits + low) / divisor)
          : Number(((BigInt(high) << 32n) + BigInt(low)) / BigInt(divisor));
      if (quotient < least || quotient > most) throw new Fault(Vector.divide);
      cpu.set(EAX, bits, quotient);
      storeHigh(cpu, (low - Math.imul(quotient, divisor)) | 0);
    };
  };
}

export const multiply: Family = {
  Mul: widening(false),
  Imul(decoded, target, first, second = target) {
    if (!first) return widening(true)(decoded, target);
    const [loadA, loadB, { bits }] = [reader(decoded, first), reader(decoded, second), target];
    return (cpu) => {
      const [a, b] = [loadA(cpu), loadB(cpu)];
      const low = Math.imul(a, b);
      cpu.set(target.value, bits, low);
      setOverflow(cpu, low, highHalf(a, b, bits, true), bits, true);
    };
  },
  Div: dividing(false),
  Idiv: dividing(true),
};
