import type { Decoded, Family, Run } from "../decode/decode.js";
import { arithmetic } from "./arithmetic.js";
import { bits } from "./bits.js";
import { decimal } from "./decimal.js";
import { farJumps } from "./far-jumps.js";
import { flags } from "./flags.js";
import { jumps } from "./jumps.js";
import { moves } from "./moves.js";
import { multiply } from "./multiply.js";
import { ports } from "./ports.js";
import { segments } from "./segments.js";
import { shifts } from "./shifts.js";
import { stack } from "./stack.js";
import { strings } from "./strings.js";
import { system } from "./system.js";
import { vectorArithmetic } from "./vector-arithmetic.js";
import { vectorMoves } from "./vector-moves.js";
import { x87 } from "./x87.js";
import { x87Arithmetic } from "./x87-arithmetic.js";

/** The instructions that change no register but the general ones, EIP and the flags, and copy nothing from memory to memory. */
export const PLAIN: Family[] = [moves, arithmetic, jumps, shifts, ports, bits, flags, multiply, decimal];
export const EVERYTHING: Family[] = [
  ...PLAIN,
  stack,
  strings,
  farJumps,
  segments,
  system,
  vectorMoves,
  vectorArithmetic,
  x87,
  x87Arithmetic,
];

export function build(decoded: Decoded, repertoire: readonly Family[]): Run | undefined {
  if (decoded.operands.some(({ kind }) => kind === "other")) return undefined;
  for (const family of repertoire) {
    const run = family[decoded.name]?.(decoded, ...decoded.operands);
    if (run) return run;
  }
  return undefined;
}
