/** What is written to a chip, and what is waited for, as data that the host and the routine in RAM both follow. */
import type { FlashPart } from "../../hardware/board/board.js";
import { BoardError } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import type { FlashStep } from "../image/flash-steps.js";

export type CommandSet = Exclude<FlashPart["commandSet"], "spi">;
export type Command = readonly (readonly [address: number, byte: number])[];

/** Reads bytes that the chip gives in place of its contents. */
export interface Query {
  address: number;
  length: number;
  before: Command;
  after: Command;
  /** Microseconds to wait after each of the two. */
  pause?: number;
}

/** Writes `data` a load at a time, each behind the command `each`, and waits for the chip. A lone FF is skipped. */
export interface WriteJob {
  verb: FlashStep["kind"];
  address: number;
  data: Uint8Array;
  /** The bytes in a load: 1, or a page. */
  load: number;
  /** Microseconds between a load and the first look at its last byte. */
  pause: number;
  before: Command;
  each: Command;
  /** Is written after a failure too. */
  after: Command;
  /** A byte is done when `read & mask` equals `ready | byte & echoed`. */
  mask: number;
  ready: number;
  echoed: number;
  /** Bits of that read which mean failure. */
  errors: number;
  /** In microseconds. */
  timeout: number;
  /** The chip's `writeBuffer`, which a programmer may use in place of `each`. */
  writeBuffer?: number;
}

const TIMEOUTS = { program: 50_000, erase: 30_000_000 };
/** The slowest known chip takes 10 ms to enter or leave ID mode, and the port read that times this may be short. */
const MODE_PAUSE = 20_000;
/** A page's write begins, and its status counts, once no byte has come for up to 200 µs. */
const PAGE_PAUSE = 500;
const INTEL = { read: 0xff, id: 0x90, clear: 0x50, program: 0x40, erase: 0x20, confirm: 0xd0, ready: 0x80 };
const JEDEC = { read: 0xf0, id: 0x90, program: 0xa0, erase: 0x80, sector: 0x30 };
const CFI = { offset: 0x55, query: 0x98, length: 0x50 };

const INTEL_ERRORS: [bits: number, cause: string, cure: string][] = [
  [0x08, "its programming voltage is low", "switch Vpp on in the board's openFlash hook, or by its jumper"],
  [0x02, "the block is locked", "look for a write-protect jumper; lbsh clears no lock bits"],
  [0x30, "the chip reports a failure", "try once more; if it fails there again, the chip is worn out"],
];

function keyed(base: number, byte?: number): Command {
  const key: Command = [
    [base + 0x5555, 0xaa],
    [base + 0x2aaa, 0x55],
  ];
  return byte === undefined ? key : [...key, [base + 0x5555, byte]];
}

function readArray(set: CommandSet, base: number): Command {
  return set === "intel" ? [[base, INTEL.read]] : keyed(base, JEDEC.read);
}

export function idQuery(set: CommandSet, base: number, offset = 0): Query {
  const before: Command = set === "intel" ? [[base, INTEL.id]] : keyed(base, JEDEC.id);
  return { address: base + offset, length: 2, before, after: readArray(set, base), pause: MODE_PAUSE };
}

/** The chip's command set is not known yet, so it is told to leave in both. */
export function cfiQuery(base: number): Query {
  const after: Command = [
    [base, JEDEC.read],
    [base, INTEL.read],
  ];
  return {
    address: base,
    length: CFI.length,
    before: [[base + CFI.offset, CFI.query]],
    after,
    pause: MODE_PAUSE,
  };
}

export function jobFor(set: CommandSet, base: number, step: FlashStep): WriteJob {
  const address = base + step.offset;
  const isErase = step.kind === "erase";
  const common = { verb: step.kind, address, load: 1, pause: 0, timeout: TIMEOUTS[step.kind] };
  if (set === "intel") {
    return {
      ...common,
      data: isErase ? Uint8Array.of(INTEL.confirm) : step.bytes,
      before: [[address, INTEL.clear]],
      each: [[address, INTEL[step.kind]]],
      after: readArray(set, address),
      mask: INTEL.ready,
      ready: INTEL.ready,
      echoed: 0,
      errors: INTEL_ERRORS.reduce((all, [bits]) => all | bits, 0),
    };
  }
  // A busy chip gives bit 7 inverted, so only one that has finished reads as it should.
  return {
    ...common,
    data: isErase ? Uint8Array.of(JEDEC.sector) : step.bytes,
    before: [],
    each: [...keyed(base, JEDEC[step.kind]), ...(isErase ? keyed(base) : [])],
    after: readArray(set, base),
    mask: 0xff,
    ready: isErase ? 0xff : 0,
    echoed: isErase ? 0 : 0xff,
    errors: 0,
  };
}

/** The key is the chip's software data protection, which it also switches on. Every byte is loaded, FF too. */
export function pageJob(base: number, offset: number, bytes: Uint8Array, pageSize: number): WriteJob {
  const job = jobFor("jedec", base, { kind: "program", offset, bytes });
  return { ...job, load: pageSize, pause: PAGE_PAUSE, after: [] };
}

/** `status` is the last byte that was read at `address`. */
export function jobFailure(
  { verb, errors, mask, ready }: WriteJob,
  address: number,
  status: number,
): BoardError {
  const isReady = (status & mask) === ready;
  const [, cause, cure] = INTEL_ERRORS.find(([bits]) => isReady && status & errors & bits) ?? [
    0,
    "the chip did not finish",
    "look for a write-protect jumper or a write-enable bit that the board's openFlash hook does not set; or the chip is worn out",
  ];
  return new BoardError(
    `cannot ${verb} the flash at ${hex(address, 32)}: ${cause} (it reads ${hex(status, 8)})`,
    cure,
  );
}
