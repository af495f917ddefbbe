/** MMX's arithmetic on integers, which SSE2 repeats on wider registers. */
import type { Builder, Family } from "../decode/decode.js";
import { vectorInstruction, vectorReader, vectorWriter } from "../decode/vector-operands.js";

/** One operand, seen as lanes of each size. */
function lanes(): Record<"b" | "w" | "d" | "ub" | "uw" | "ud", Lane> & { d: Int32Array; q: BigUint64Array } {
  const buffer = new ArrayBuffer(16);
  return {
    b: new Int8Array(buffer),
    w: new Int16Array(buffer),
    d: new Int32Array(buffer),
    ub: new Uint8Array(buffer),
    uw: new Uint16Array(buffer),
    ud: new Uint32Array(buffer),
    q: new BigUint64Array(buffer),
  };
}
type Lane = Int8Array | Int16Array | Int32Array | Uint8Array | Uint16Array | Uint32Array;
type Size = Exclude<keyof typeof A, "q">;

const [A, B, RESULT] = [lanes(), lanes(), lanes()];
const RANGES = { b: [-128, 127], w: [-32768, 32767], ub: [0, 255], uw: [0, 65535] };

/** `calculate` makes RESULT from the target in A and the source in B, for registers of that many bytes. */
function packed(calculate: (bytes: number) => void): Builder {
  return vectorInstruction((decoded, target, source) => {
    const [loadA, loadB] = [vectorReader(decoded, target), vectorReader(decoded, source)];
    const store = vectorWriter(decoded, target);
    return (cpu) => {
      loadA(cpu, A.d);
      loadB(cpu, B.d);
      calculate(target.bits / 8);
      store(cpu, RESULT.d);
    };
  });
}

function making(size: Size, value: (lane: number, count: number) => number): Builder {
  const result = RESULT[size];
  return packed((bytes) => {
    for (let lane = 0, count = bytes / result.BYTES_PER_ELEMENT; lane < count; lane++)
      result[lane] = value(lane, count);
  });
}

function pairwise(size: Size, combine: (a: number, b: number) => number): Builder {
  return making(size, (lane) => combine(A[size][lane], B[size][lane]));
}

function quadwords(value: (lane: number) => bigint): Builder {
  return packed(() => RESULT.q.set([value(0), value(1)]));
}

function clamp(size: keyof typeof RANGES, value: number): number {
  return Math.min(Math.max(value, RANGES[size][0]), RANGES[size][1]);
}

function shiftCount(most: number): number {
  return B.d[1] === 0 ? Math.min(B.ud[0], most) : most;
}

function shifting(size: Size, sign: 1 | -1): Builder {
  return making(size, (lane) => Math.floor(A[size][lane] * 2 ** (sign * shiftCount(32))));
}

function narrowing(from: Size, to: keyof typeof RANGES): Builder {
  return making(to, (lane, count) => clamp(to, (lane < count / 2 ? A : B)[from][lane % (count / 2)]));
}

function interleaving(size: Size, isHigh: boolean): Builder {
  return making(size, (lane, count) => (lane & 1 ? B : A)[size][(lane >> 1) + (isHigh ? count / 2 : 0)]);
}

const LOGIC: Record<string, (a: number, b: number) => number> = {
  And: (a, b) => a & b,
  Andn: (a, b) => ~a & b,
  Or: (a, b) => a | b,
  Xor: (a, b) => a ^ b,
};

const bySize: Family[] = (["b", "w", "d"] as const).map((size, index) => ({
  [`Padd${size}`]: pairwise(size, (a, b) => a + b),
  [`Psub${size}`]: pairwise(size, (a, b) => a - b),
  [`Pcmpeq${size}`]: pairwise(size, (a, b) => (a === b ? -1 : 0)),
  [`Pcmpgt${size}`]: pairwise(size, (a, b) => (a > b ? -1 : 0)),
  [`Punpckl${size}${"wdq"[index]}`]: interleaving(size, false),
  [`Punpckh${size}${"wdq"[index]}`]: interleaving(size, true),
}));

const saturating: Family[] = (["b", "w", "ub", "uw"] as const).map((size) => {
  const ending = size.replace(/.$/, "s$&");
  return {
    [`Padd${ending}`]: pairwise(size, (a, b) => clamp(size, a + b)),
    [`Psub${ending}`]: pairwise(size, (a, b) => clamp(size, a - b)),
  };
});

const logic: Family[] = Object.entries(LOGIC).map(([name, combine]) =>
  Object.fromEntries(
    [`P${name.toLowerCase()}`, `${name}ps`, `${name}pd`].map((each) => [each, pairwise("d", combine)]),
  ),
);

export const vectorArithmetic: Family = Object.assign({}, ...bySize, ...saturating, ...logic, {
  Paddq: quadwords((lane) => A.q[lane] + B.q[lane]),
  Psubq: quadwords((lane) => A.q[lane] - B.q[lane]),
  Pmullw: pairwise("w", (a, b) => a * b),
  Pmulhw: pairwise("w", (a, b) => (a * b) >> 16),
  Pmaddwd: making("d", (lane) => A.w[lane * 2] * B.w[lane * 2] + A.w[lane * 2 + 1] * B.w[lane * 2 + 1]),
  Packsswb: narrowing("w", "b"),
  Packuswb: narrowing("w", "ub"),
  Packssdw: narrowing("d", "w"),
  Punpcklqdq: quadwords((lane) => (lane ? B : A).q[0]),
  Punpckhqdq: quadwords((lane) => (lane ? B : A).q[1]),
  Psllw: shifting("uw", 1),
  Pslld: shifting("ud", 1),
  Psrlw: shifting("uw", -1),
  Psrld: shifting("ud", -1),
  Psraw: shifting("w", -1),
  Psrad: shifting("d", -1),
  Psllq: quadwords((lane) => A.q[lane] << BigInt(shiftCount(64))),
  Psrlq: quadwords((lane) => A.q[lane] >> BigInt(shiftCount(64))),
  Pslldq: making("b", (lane) => A.b[lane - shiftCount(16)] ?? 0),
  Psrldq: making("b", (lane) => A.b[lane + shiftCount(16)] ?? 0),
} satisfies Family);
