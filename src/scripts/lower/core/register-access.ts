/** The accesses that reach a register, wherever its chip is. */

import { STOP_CODES } from "../../../hardware/board/post-codes.js";
import { ones, type Piece, piecesOf } from "../../../hardware/board/register-layout.js";
import {
  type Control,
  closedWindow,
  decoderOf,
  ecamWindow,
  type Window,
  type Wiring,
  windowOf,
} from "../../../hardware/board/windows.js";
import type { Site } from "../../../hardware/bus/access.js";
import { parsePciDevice, pciAddress, pciId } from "../../../hardware/bus/pci-address.js";
import type { ChipValue, NamedRegister, RegisterPlace } from "../../modules/item.js";
import { ALL_BITS } from "../../program/arithmetic.js";
import { binary, constant, isStable, knownBits, sequence, unary, variableOf } from "../../program/fold.js";
import type { Expression, Location, Statement, Variable } from "../../program/program.js";
import type { Span } from "../../program/source.js";
import type { Lowering } from "./lowering.js";
import { fit } from "./numbers.js";

/** Bits 31:0 and 63:32, to be evaluated in that order. */
export type Halves = readonly [lo: Expression, hi: Expression];

export function halvesOf(bits: bigint): Halves {
  return [constant(Number(BigInt.asUintN(32, bits))), constant(Number(BigInt.asUintN(32, bits >> 32n)))];
}

function wiringOf(cx: Lowering): Wiring {
  return cx.compilation.board ?? { chips: {} };
}

/** The chip's PCI function: where the board has it, where the script has found it, or a search. */
export function deviceOf({ device, placed: { at } }: ChipValue, site: Site): Expression | undefined {
  if (at.kind === "pci") return device ?? constant(parsePciDevice(at.device) ?? 0);
  if (at.kind !== "pciId") return undefined;
  return device ?? { kind: "pciFind", id: constant(pciId(at.vendor, at.id)), required: true, site };
}

/** The address of the window that the register is behind, if it is behind one. */
function baseOf(
  cx: Lowering,
  place: RegisterPlace,
  register: NamedRegister,
  span: Span,
): Expression | undefined {
  const { chip, window: known } = place;
  if (known) return known;
  if (chip.placed.at.kind === "mem" && chip.device) return chip.device;
  const window = windowOf(wiringOf(cx), chip.name, register.definition);
  return window && findWindow(cx, window, span);
}

/** Reads where a window is, and stops the program if it is closed. */
function findWindow(cx: Lowering, window: Window, span: Span): Expression {
  const { baseIn } = window;
  if (!baseIn) return constant(window.base);
  const [board, site] = [wiringOf(cx), cx.site(span)];
  const { address, enable } = decoderOf(board, baseIn);
  const read = ({ chipName, name, definition }: Control, bits: bigint): Halves => {
    const chip: ChipValue = { kind: "chip", name: chipName, placed: board.chips[chipName] };
    const register = { label: `${chipName}.${name}`, definition };
    const [lo, hi] = readHalves(cx, { chip, offset: constant(definition.offset) }, register, bits, span).map(
      (half) => (isStable(half) ? half : cx.hold(half, `(${name})`, span)),
    );
    return [lo, hi];
  };
  const masked = (halves: Halves, bits: bigint): Expression[] =>
    halvesOf(bits).map((mask, half) =>
      mask.kind === "constant" && mask.value === 0 ? mask : binary("&", halves[half], mask, site),
    );
  const [first, found] = cx.capture(() => {
    const isShared = enable?.name === address.name;
    const value = read(address, address.bits | (isShared ? enable.bits : 0n));
    const [base, above4GiB] = masked(value, address.bits);
    const faults = [unary("!", base), above4GiB];
    if (enable) {
      const [lo, hi] = masked(isShared ? value : read(enable, enable.bits), enable.bits);
      faults.push(unary("!", binary("|", lo, hi, site)));
    }
    const test = faults
      .filter(({ kind }) => kind !== "constant")
      .reduce((left, right) => ({ kind: "logical", operator: "||", left, right }));
    const parts = [closedWindow(board, window, baseIn).join(": ")];
    const stop: Statement = { kind: "stop", code: constant(STOP_CODES.closedWindow), parts, site };
    cx.emit({ kind: "if", test, whenTrue: [stop], whenFalse: [], site });
    return base;
  });
  const search: Expression = { kind: "sequence", first, value: found, routine: `${window.name}_base` };
  return cx.at.findFirst?.(window.name, search) ?? search;
}

/** Where an offset of a function is in memory. The board must have an ECAM window. */
export function ecamAddress(
  cx: Lowering,
  { window, device, offset }: { window?: Expression; device: Expression; offset: Expression },
  span: Span,
): Expression {
  const [board, site] = [wiringOf(cx), cx.site(span)];
  const buses = board.ecam?.buses ?? 256;
  const last = pciAddress(buses - 1, 31, 7);
  const problem = {
    cause: `this device is outside the ${buses} buses of the ECAM window`,
    cure: "use an offset below 0x100, or give ecam more buses in board.ts",
  };
  const reached = buses === 256 ? device : fit(cx, device, last, problem, span);
  const inWindow = binary("+", binary("<<", reached, constant(4), site), offset, site);
  return binary("+", window ?? findWindow(cx, ecamWindow(board) as Window, span), inWindow, site);
}

/** `select` must run directly before the access. */
export function locate(
  cx: Lowering,
  place: RegisterPlace,
  register: NamedRegister,
  piece: Piece,
  span: Span,
): { select: Statement[]; location: Location } {
  const { at } = place.chip.placed;
  const [site, { width }] = [cx.site(span), piece];
  const isWhole = width === register.definition.width;
  const label = isWhole ? register.label : `${register.label}[${piece.shift + width - 1}:${piece.shift}]`;
  const offset = binary("+", place.offset, constant(piece.offset), site);
  const to = (space: Location["space"], address: Expression, select: Statement[] = []) => ({
    select,
    location: { space, width, address, label },
  });
  if (at.kind === "io") return to("io", binary("+", constant(at.base), offset, site));
  if (at.kind === "indexed") {
    const index = { space: "io", width: at.indexWidth ?? 8, address: constant(at.indexPort) } as const;
    return to("io", constant(at.dataPort), [{ kind: "write", ...index, value: offset, site }]);
  }
  const [window, device] = [baseOf(cx, place, register, span), deviceOf(place.chip, site)];
  if (window && device) return to("mem", ecamAddress(cx, { window, device, offset }, span));
  return to(window ? "mem" : "pci", binary("+", (window ?? device) as Expression, offset, site));
}

/** A place that can be accessed twice, with its window and its device found and its index worked out once. */
export function settle(
  cx: Lowering,
  place: RegisterPlace,
  register: NamedRegister,
  span: Span,
): RegisterPlace {
  const [window, device] = [baseOf(cx, place, register, span), deviceOf(place.chip, cx.site(span))].map(
    (part) => part && cx.stable(part, span),
  );
  return {
    window,
    chip: device ? { ...place.chip, device } : place.chip,
    offset: cx.stable(place.offset, span),
  };
}

export function piecesWith({ chip }: RegisterPlace, { definition }: NamedRegister, bits: bigint): Piece[] {
  return piecesOf(chip.placed.at, definition).filter(({ width, shift }) => ones(width, shift) & bits);
}

/** Reads as much of the register as holds `bits`, and gives 0 for the rest. It may emit statements. */
export function readHalves(
  cx: Lowering,
  given: RegisterPlace,
  register: NamedRegister,
  bits: bigint,
  span: Span,
): Halves {
  const site = cx.site(span);
  if (given.chip.placed.at.kind === "msr") {
    const [lo, hi] = ["(lo)", "(hi)"].map((name): Variable => ({ name, global: false }));
    for (const half of [lo, hi]) knownBits.set(half, ALL_BITS);
    cx.emit({ kind: "readMsr", index: given.offset, lo, hi, site });
    return [variableOf(lo), variableOf(hi)];
  }
  const pieces = piecesWith(given, register, bits);
  const place = pieces.length > 1 ? settle(cx, given, register, span) : given;
  const halves: [Expression, Expression] = [constant(0), constant(0)];
  for (const piece of pieces) {
    const { select, location } = locate(cx, place, register, piece, span);
    const read = sequence(select, { kind: "read", ...location, site });
    const half = piece.shift >> 5;
    halves[half] = binary("|", halves[half], binary("<<", read, constant(piece.shift % 32), site), site);
  }
  return halves;
}
