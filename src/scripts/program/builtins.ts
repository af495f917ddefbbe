/**
 * The stage language's built-ins, as editors and `tsc` see them. They are declarations only: a script is parsed
 * by lbsh, and never run by Node.
 */
import type { Chip as AnyChip } from "../../hardware/board/chip.js";
import type { Field, Register } from "../../hardware/board/registers.js";
import type { ResetKind } from "../../hardware/bus/access.js";
import type { Chip } from "../../hardware/define/chip.js";

/** Marks a variable, a parameter, a result or a member as signed. Other numbers are unsigned. */
export type i32 = number;

export interface AddressSpace {
  read8(address: number): number;
  read16(address: number): number;
  read32(address: number): number;
  write8(address: number, value: number): void;
  write16(address: number, value: number): void;
  write32(address: number, value: number): void;
}

/** "00:12.3", or a result of `pci.find`. */
export type PciDevice = string | number;

export interface PciSpace {
  read8(device: PciDevice, offset: number): number;
  read16(device: PciDevice, offset: number): number;
  read32(device: PciDevice, offset: number): number;
  write8(device: PciDevice, offset: number, value: number): void;
  write16(device: PciDevice, offset: number, value: number): void;
  write32(device: PciDevice, offset: number, value: number): void;
  /** The first function on bus 0 with this ID. Stops the program if there is none. */
  find(vendor: number, id: number): number;
  has(vendor: number, id: number): boolean;
}

// A field must be optional for a plain number to be assignable to its register, and only `any` then reads
// without `undefined`.
// biome-ignore lint/suspicious/noExplicitAny: see above
type FieldValue<F> = F extends Field<infer Names> ? ([Names] extends [never] ? any : Names | number) : never;
type OneRegister<
  R extends Register,
  Whole = R extends { width: 64 } ? bigint : number,
> = keyof R["fields"] extends never
  ? Whole
  : Whole & { [Name in keyof R["fields"]]?: FieldValue<R["fields"][Name]> } & {
      [FIELDS]?: { [Name in keyof R["fields"]]?: FieldToSet<R["fields"][Name]> };
    };
type RegisterValue<R extends Register> = R extends { each: object } ? OneRegister<R>[] : OneRegister<R>;

declare const FIELDS: unique symbol;
type FieldToSet<F> = F extends Field<infer Names> ? Names | number | bigint | boolean : never;
type FieldsToSet<R> = typeof FIELDS extends keyof R ? NonNullable<R[typeof FIELDS]> : never;

interface Settable {
  /** In a stage script, changes several fields of a register in one write. No other number has it. */
  set<Self>(this: Self, fields: FieldsToSet<Self>): void;
}

// A register takes a plain number, so a method that is not optional can only be one that all numbers have.
declare global {
  interface Number extends Settable {}
  interface BigInt extends Settable {}
}

/** A chip as a script sees it. */
export type ChipAccess<C extends Chip> = {
  -readonly [Name in keyof C["registers"]]: C["registers"][Name] extends { count: number }
    ? RegisterValue<C["registers"][Name]>[]
    : RegisterValue<C["registers"][Name]>;
};

/** The same for a chip that may have 64-bit registers. */
export type AnyChipAccess<C extends AnyChip> = {
  -readonly [Name in keyof C["registers"]]: C["registers"][Name] extends { count: number }
    ? RegisterValue<C["registers"][Name]>[]
    : RegisterValue<C["registers"][Name]>;
};

// biome-ignore lint/suspicious/noExplicitAny: with no definition to go by, any register and field must pass
type UntypedChip = any;

export declare const io: AddressSpace;
export declare const mem: AddressSpace & {
  /** Writes the 32-bit `value` over `length` bytes. The address and the length are multiples of 4. */
  fill(address: number, length: number, value: number): void;
};
export declare const pci: PciSpace;
export declare const msr: {
  read(index: number): { lo: number; hi: number };
  write(index: number, lo: number, hi: number): void;
};
export declare function cpuid(
  leaf: number,
  subleaf?: number,
): { eax: number; ebx: number; ecx: number; edx: number };

/** The time-stamp counter. */
export declare function rdtsc(): bigint;
/** Writes back and empties every cache. */
export declare function wbinvd(): void;
/** The same, but it does nothing on a target that cannot flush, where `wbinvd` is refused. */
export declare function tryWbinvd(): void;
/** Writes back and drops the cache line that holds the address. */
export declare function clflush(address: number): void;

export declare function delay(microseconds: number): void;
/** Tries the condition until it holds. Stops the program after `timeout` microseconds. */
export declare function poll(condition: () => boolean | number, timeout: number): void;
/** Like `poll`, but gives false at the timeout. */
export declare function tryPoll(condition: () => boolean | number, timeout: number): boolean;
/** Resets the board, and runs the stage again from its first step. */
export declare function restart(kind: ResetKind): never;
export declare function expect(condition: boolean | number, message?: string): void;
export declare function post(code: number): void;
/** Joins its arguments with spaces. Numbers are shown in hex. */
export declare function log(...parts: (string | number | boolean)[]): void;
export declare function log(...parts: (string | number | bigint | boolean)[]): void;
export declare function fail(code: number, message: string): never;
export declare function step(name: string, body: () => void): void;
/** Runs the accesses with no gaps between them, or refuses to run them at all. */
export declare function timed(body: () => void): void;
/** Whether the shell is reviving DRAM after a hang, so that nothing may be written to it. */
export declare function keepMemory(): boolean;

/**
 * One of the board's chips, by the name that the board gives it. With `device`, its registers are reached at that
 * PCI function, so a chip that is placed by ID need not be found again for each access. For a block in memory,
 * `device` is its address, and its BAR is not read.
 */
export declare function chip<C extends Chip = never>(
  name: string,
  device?: PciDevice,
): [C] extends [never] ? UntypedChip : ChipAccess<C>;
export declare function chip<C extends AnyChip>(name: string, device?: PciDevice): AnyChipAccess<C>;
/** One of the board's settings, its `dimmSlots`, or one that describes its console, such as `consoleBaud`. */
export declare function setting<Value = number>(name: string, otherwise?: Value): Value;
