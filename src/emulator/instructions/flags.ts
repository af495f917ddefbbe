import { type Core, EAX } from "../cpu/core.js";
import { CF, DF, IF, OF, RESULT_FLAGS } from "../cpu/flags.js";
import type { Builder, Family } from "../decode/decode.js";

function setting(flag: number, value: (cpu: Core) => number): Builder {
  return () => (cpu) => cpu.setResultFlags(value(cpu), flag);
}

const push: Builder = (decoded) => (cpu) => cpu.push(decoded.operandBits, cpu.flags);
const pop: Builder = (decoded) => (cpu) => cpu.loadFlags(cpu.pop(decoded.operandBits), decoded.operandBits);

export const flags: Family = {
  Clc: setting(CF, () => 0),
  Stc: setting(CF, () => CF),
  Cmc: setting(CF, (cpu) => ~cpu.flags),
  Cld: setting(DF, () => 0),
  Std: setting(DF, () => DF),
  Cli: setting(IF, () => 0),
  Sti: () => (cpu) => {
    if (!(cpu.flags & IF)) cpu.shadowAt = cpu.count + 1;
    cpu.flags |= IF;
  },
  Sahf: setting(RESULT_FLAGS & ~OF, (cpu) => cpu.general[EAX] >> 8),
  Lahf: () => (cpu) => cpu.set(EAX, 16, (cpu.flags << 8) | cpu.get(EAX, 8)),
  Salc: () => (cpu) => cpu.set(EAX, 8, -(cpu.flags & CF)),
  Pushf: push,
  Pushfd: push,
  Popf: pop,
  Popfd: pop,
};
