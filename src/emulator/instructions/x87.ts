/** The x87's loads and stores, with which firmware moves 64 bits at a time. */
import { Cr0 } from "../cpu/control.js";
import type { Core } from "../cpu/core.js";
import { type Extended, fromInteger, INDEFINITE, toInteger } from "../cpu/extended.js";
import { DEFAULT_FPU_CONTROL } from "../cpu/fpu.js";
import { Fault, Vector } from "../cpu/signals.js";
import type { Builder, Family } from "../decode/decode.js";
import { partOf, reader, writer } from "../decode/operands.js";
import {
  free,
  get,
  needingFpu,
  numberOf,
  pack,
  pop,
  STACK_FAULT,
  set,
  turn,
  unpack,
  unpackInteger,
  wideReader,
  wideWriter,
  x87Reader,
} from "../decode/x87-operands.js";

const EXCEPTIONS = 0x80ff;

function pushing(load: (cpu: Core) => Extended): (cpu: Core) => void {
  return (cpu) => {
    const [value, { fpu }] = [load(cpu), cpu];
    turn(fpu, -1);
    const isFull = (fpu.inUse & (1 << fpu.top)) !== 0;
    if (isFull) fpu.status |= STACK_FAULT;
    set(fpu, 0, isFull ? INDEFINITE : value);
  };
}

function loading(convert: typeof unpack): Builder {
  return (decoded, source) => pushing(x87Reader(decoded, source, convert));
}

function storing(convert: typeof pack, pops: boolean): Builder {
  return (decoded, target) => {
    const store = target.kind === "st" ? undefined : wideWriter(decoded, target);
    return (cpu) => {
      const { fpu } = cpu;
      if (store) store(cpu, convert(get(fpu, 0), target.bits, (fpu.control >> 10) & 3));
      else set(fpu, target.value, get(fpu, 0));
      if (pops) pop(fpu);
    };
  };
}

function storingWord(word: "control" | "statusWord"): Builder {
  return (decoded, target) => {
    const store = writer(decoded, target);
    return (cpu) => store(cpu, cpu.fpu[word]);
  };
}

/** What `fxsave` stores, by offset and size in bits. The fields that it leaves out are not kept here. */
type Field = [
  offset: number,
  bits: number,
  get: (cpu: Core) => bigint,
  set: (cpu: Core, value: bigint) => void,
];
const SAVED: Field[] = [
  [
    0,
    16,
    ({ fpu }) => BigInt(fpu.control),
    ({ fpu }, value) => Object.assign(fpu, { control: Number(value) }),
  ],
  [
    2,
    16,
    ({ fpu }) => BigInt(fpu.statusWord),
    ({ fpu }, value) =>
      Object.assign(fpu, { status: Number(value) & ~0x3800, top: (Number(value) >> 11) & 7 }),
  ],
  ...Array.from({ length: 8 }, (_, depth): Field[] => [
    [
      32 + depth * 16,
      80,
      ({ fpu }) =>
        (BigInt(fpu.exponents[numberOf(fpu, depth)]) << 64n) | fpu.significands[numberOf(fpu, depth)],
      ({ fpu }, value) => set(fpu, depth, unpack(value, 80)),
    ],
    ...[0, 1].map((half): Field => {
      const halves = (cpu: Core): BigUint64Array =>
        new BigUint64Array(cpu.xmm.buffer, depth * 16 + half * 8, 1);
      return [
        160 + depth * 16 + half * 8,
        64,
        (cpu) => halves(cpu)[0],
        (cpu, value) => halves(cpu).fill(value),
      ];
    }),
  ]).flat(),
  [
    4,
    16,
    ({ fpu }) => BigInt(fpu.inUse),
    ({ fpu }, value) => Object.assign(fpu, { inUse: Number(value) & 0xff }),
  ],
  [24, 32, (cpu) => BigInt(cpu.mxcsr), (cpu, value) => Object.assign(cpu, { mxcsr: Number(value) })],
];

const INSTRUCTIONS: Family = {
  Fld: loading(unpack),
  Fild: loading(unpackInteger),
  Fldz: () => pushing(() => fromInteger(0n)),
  Fld1: () => pushing(() => fromInteger(1n)),
  Fst: storing(pack, false),
  Fstp: storing(pack, true),
  Fist: storing(toInteger, false),
  Fistp: storing(toInteger, true),
  Fxch:
    (_, _top, other) =>
    ({ fpu }) => {
      const [first, second] = [get(fpu, 0), get(fpu, other.value)];
      set(fpu, 0, second);
      set(fpu, other.value, first);
    },
  Ffree: (_, register) => (cpu) => free(cpu.fpu, register.value),
  Fincstp: () => (cpu) => turn(cpu.fpu, 1),
  Fdecstp: () => (cpu) => turn(cpu.fpu, -1),
  Fninit: () => (cpu) =>
    Object.assign(cpu.fpu, { control: DEFAULT_FPU_CONTROL, status: 0, top: 0, inUse: 0 }),
  Fnclex: () => (cpu) => {
    cpu.fpu.status &= ~EXCEPTIONS;
  },
  Fldcw(decoded, source) {
    const load = reader(decoded, source);
    return (cpu) => {
      cpu.fpu.control = load(cpu);
    };
  },
  Fnstcw: storingWord("control"),
  Fnstsw: storingWord("statusWord"),
  Fxsave(decoded, area) {
    const stores = SAVED.map(([offset, bits]) => wideWriter(decoded, partOf(area, offset, bits)));
    return (cpu) => {
      for (const [at, [, , get]] of SAVED.entries()) stores[at](cpu, get(cpu));
    };
  },
  Fxrstor(decoded, area) {
    const loads = SAVED.map(([offset, bits]) => wideReader(decoded, partOf(area, offset, bits)));
    return (cpu) => {
      const values = loads.map((load) => load(cpu));
      for (const [at, [, , , set]] of SAVED.entries()) set(cpu, values[at]);
    };
  },
  ...Object.fromEntries(["Fnop", "Fneni", "Fndisi", "Fnsetpm"].map((name) => [name, () => () => {}])),
};

export const x87: Family = {
  ...Object.fromEntries(Object.entries(INSTRUCTIONS).map(([name, builder]) => [name, needingFpu(builder)])),
  Wait: () => (cpu) => {
    if (cpu.control[0] & Cr0.monitorFpu && cpu.control[0] & Cr0.taskSwitched) throw new Fault(Vector.noFpu);
  },
};
