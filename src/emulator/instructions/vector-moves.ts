import type { Builder, Family } from "../decode/decode.js";
import { reader, writer } from "../decode/operands.js";
import { requireVectors, vectorInstruction, vectorReader, vectorWriter } from "../decode/vector-operands.js";

const [A, B, RESULT] = [0, 1, 2].map(() => new Int32Array(4));
const [A_WORDS, B_WORDS, RESULT_WORDS] = [A, B, RESULT].map(({ buffer }) => new Uint16Array(buffer));

/** Moves the low dwords, and clears the rest of a register. */
function moving(count: number): Builder {
  return (decoded, target, source) => {
    const [load, store] = [vectorReader(decoded, source), vectorWriter(decoded, target)];
    return (cpu) => {
      load(cpu, A);
      for (let at = count; at < 4; at++) A[at] = 0;
      store(cpu, A);
    };
  };
}

/** Makes RESULT, which starts as A, from the target in A and the source in B. */
function mixing(mix: (order: number) => void): Builder {
  return (decoded, target, source, order) => {
    const loadTarget = target.kind === "memory" ? undefined : vectorReader(decoded, target);
    const [loadSource, store] = [vectorReader(decoded, source), vectorWriter(decoded, target)];
    return (cpu) => {
      loadTarget?.(cpu, A);
      loadSource(cpu, B);
      RESULT.set(A);
      mix(order?.value);
      store(cpu, RESULT);
    };
  };
}

function copying(from: number, to: number, count: number): Builder {
  return mixing(() => RESULT.set(B.subarray(from, from + count), to));
}

const lowHalf = copying(0, 0, 2);
const highHalf: Builder = (decoded, target, source) =>
  (target.kind === "memory" ? copying(2, 0, 2) : copying(0, 2, 2))(decoded, target, source);

/** Each of four lanes is chosen by two bits of the order. */
function shuffling(
  result: Int32Array | Uint16Array,
  low: typeof result,
  high: typeof result,
  first = 0,
): Builder {
  return mixing((order) => {
    RESULT.set(B);
    for (let lane = 0; lane < 4; lane++)
      result[first + lane] = (lane < 2 ? low : high)[first + ((order >> (lane * 2)) & 3)];
  });
}

const ALIGNED: Family = {
  ...Object.fromEntries(["aps", "apd", "dqa", "ntps", "ntpd", "ntdq"].map((end) => [`Mov${end}`, moving(4)])),
  ...Object.fromEntries(["q", "ntq", "q2dq", "dq2q"].map((end) => [`Mov${end}`, moving(2)])),
  Movd: moving(1),
  Movss: (decoded, target, source) =>
    (source.kind === "xmm" ? copying(0, 0, 1) : moving(1))(decoded, target, source),
  Movsd: (decoded, target, source) => (source.kind === "xmm" ? lowHalf : moving(2))(decoded, target, source),
  Movlps: lowHalf,
  Movlpd: lowHalf,
  Movhps: highHalf,
  Movhpd: highHalf,
  Movlhps: highHalf,
  Movhlps: copying(2, 0, 2),
  Pshufd: shuffling(RESULT, B, B),
  Shufps: shuffling(RESULT, A, B),
  Pshufw: shuffling(RESULT_WORDS, B_WORDS, B_WORDS),
  Pshuflw: shuffling(RESULT_WORDS, B_WORDS, B_WORDS),
  Pshufhw: shuffling(RESULT_WORDS, B_WORDS, B_WORDS, 4),
  Pinsrw: (decoded, target, source, lane) =>
    mixing(() => {
      RESULT_WORDS[lane.value & (target.bits / 16 - 1)] = B_WORDS[0];
    })(decoded, target, source),
  Pextrw(decoded, target, source, lane) {
    const [load, store] = [vectorReader(decoded, source), writer(decoded, target)];
    return (cpu) => {
      load(cpu, A);
      store(cpu, A_WORDS[lane.value & (source.bits / 16 - 1)]);
    };
  },
};

export const vectorMoves: Family = {
  ...Object.fromEntries(Object.entries(ALIGNED).map(([name, builder]) => [name, vectorInstruction(builder)])),
  ...Object.fromEntries(
    ["Movups", "Movupd", "Movdqu"].map((name) => [name, vectorInstruction(moving(4), { unaligned: true })]),
  ),
  Emms: () => (cpu) => {
    requireVectors(cpu, false);
    cpu.fpu.inUse = 0;
  },
  Ldmxcsr(decoded, source) {
    const load = reader(decoded, source);
    return (cpu) => {
      requireVectors(cpu, true);
      cpu.mxcsr = load(cpu);
    };
  },
  Stmxcsr(decoded, target) {
    const store = writer(decoded, target);
    return (cpu) => {
      requireVectors(cpu, true);
      store(cpu, cpu.mxcsr);
    };
  },
};
