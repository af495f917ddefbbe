export type Width = 8 | 16 | 32;
export type Space = "io" | "mem" | "pci";

/** For `pci`, the address is `bus << 16 | device << 11 | function << 8 | offset`. */
export interface Place {
  space: Space;
  width: Width;
  address: number;
}

/** Physical memory. `start` may lie above 4 GiB. */
export interface Range {
  start: number;
  length: number;
}

/** A position in a script; lines and columns count from 1. */
export interface Site {
  file: string;
  line: number;
  column: number;
}

/**
 * What a target can be asked to do. Each comment gives the operation's result. `pc` is the address of the
 * instruction that asked, in firmware that runs on the emulated CPU.
 */
export type Operation = { site?: Site; pc?: number } & (
  | /** `[value]` */ ({ kind: "read" } & Place)
  | /** `[]` */ ({ kind: "write"; value: number } & Place)
  | /** Reads, then writes `old & keep | set`. `[old]` */ ({
      kind: "modify";
      keep: number;
      set: number;
    } & Place)
  | /** Reads until `((read & mask) === value) === equal`, for `timeout` µs. `[last read]` */ ({
      kind: "poll";
      mask: number;
      value: number;
      equal: boolean;
      timeout: number;
      /** Its timeout does not stop the program. It is the last of its batch. */
      mayTimeOut?: boolean;
    } & Place)
  | /** `[]` */ {
      kind: "delay";
      microseconds: number;
      /** Emulated firmware spent the time computing. A virtual machine need not sit it out. */
      isWork?: boolean;
    }
  | /** Writes the 32-bit `value` over `length` bytes of memory. `[]` */ {
      kind: "fill";
      address: number;
      length: number;
      value: number;
    }
  | /** `[lo, hi]` */ { kind: "readMsr"; index: number }
  | /** `[]` */ { kind: "writeMsr"; index: number; lo: number; hi: number }
  | /** `[eax, ebx, ecx, edx]` */ { kind: "cpuid"; leaf: number; subleaf: number }
  | /** Writes back and empties every cache; if `optional`, only where the target can. `[]` */ {
      kind: "wbinvd";
      optional?: true;
    }
  | /** Does so for the line that holds the address. `[]` */ { kind: "clflush"; address: number }
  | /** Reads dword 0 of each function on bus 0, in order, until it is `id`. `[address or NO_DEVICE]` */ {
      kind: "pciFind";
      id: number;
    }
);

/** An operation that was carried out, or at least sent. */
export interface Access {
  operation: Operation;
  /** Absent where the operation failed or its outcome is unknown. */
  result?: number[];
  /** Microseconds since the recording or the run began. */
  time: number;
  /** Set where a model answered in place of the machine. */
  modelled?: boolean;
}

/** `rdtsc()` is a read of this MSR, which every monitor can make. Our own code does it with the instruction. */
export const TIME_STAMP_MSR = 0x10;

/** Intel's and AMD's. A write makes the CPU load microcode from the address that is written. */
export const MICROCODE_MSRS: readonly number[] = [0x79, 0xc0010020];

export const NO_DEVICE = 0xffffffff;

/**
 * How long a poll waits before its next try, given the sum of its pauses so far; it times out at the first
 * failed try with that sum at or past its limit. The shell, the ROM and the monitor all follow this rule, so
 * their accesses can be compared one for one.
 */
export function pollPause(elapsed: number): number {
  return (elapsed >>> 4) + 1;
}

export function isPollMet(
  { mask, value, equal }: Extract<Operation, { kind: "poll" }>,
  read: number,
): boolean {
  return ((read & mask) >>> 0 === value) === equal;
}

const WRITES = new Set<Operation["kind"]>(["write", "modify", "fill", "writeMsr", "wbinvd", "clflush"]);

/** Whether the operation is meant to change the machine. A read may do so too, as an SDRAM command. */
export function isWrite({ kind }: Operation): boolean {
  return WRITES.has(kind);
}

/**
 * - `cold`: the power goes off and on.
 * - `hard`: the reset button. Registers are lost; DIMMs keep their power.
 * - `warm`: the CPU restarts and the memory controller keeps running.
 */
export type ResetKind = "cold" | "hard" | "warm";
