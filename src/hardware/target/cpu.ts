import type { Access } from "../bus/access.js";

/** In EFLAGS. */
export const INTERRUPTS_ENABLED = 0x200n;

/** In bytes. */
export const LONGEST_INSTRUCTION = 15;
/** As `CpuState` names them, in the order that instructions number them. */
export const GENERAL_NAMES = ["rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi"];

export type CpuMode = "real" | "protected" | "long";

export interface CpuState {
  mode: CpuMode;
  /** The default operand size of the code being run. */
  bits: 16 | 32 | 64;
  /** The linear address of the next instruction. */
  pc: bigint;
  /**
   * By lower-case name. General registers go by their 64-bit names (`rax`, `rip`, `rsp`) in every mode; also
   * `eflags`, the six selectors and their bases (`cs`, `cs_base`…), `cr0`, `cr2`, `cr3`, `cr4`, `efer`, `cpl`,
   * `gdt_base`, `gdt_limit`, `idt_base` and `idt_limit`.
   */
  registers: Record<string, bigint>;
  /** Waiting in a `hlt` instruction. */
  idle: boolean;
}

export interface Trap {
  kind: "execute" | "read" | "write" | "access";
  /** Linear. */
  address: bigint;
  length: number;
}

export interface Stop {
  reason: "trap" | "step" | "halted" | "tripleFault" | "powerOff";
  trap?: Trap;
}

/** An access made by code on the CPU. */
export interface CodeAccess extends Access {
  /** The linear address of the instruction. */
  pc: number;
}

/** Run control, on targets that can stop the CPU. */
export interface Cpu {
  readonly running: boolean;
  /** Why the CPU last stopped; absent if it has not run since it was reset. */
  readonly lastStop: Stop | undefined;
  halt(): Promise<void>;
  resume(): Promise<void>;
  /** Settles when the CPU is stopped, or with `undefined` once the signal fires. */
  stopped(signal?: AbortSignal): Promise<Stop | undefined>;
  stepInstruction(): Promise<Stop>;
  /** One for each processor. The CPU must be stopped. */
  states(): Promise<CpuState[]>;
  addTrap(trap: Trap): Promise<void>;
  removeTrap(trap: Trap): Promise<void>;
  /** The latest POST codes and watched accesses of the code that ran, oldest first. */
  history(): { postCodes: number[]; accesses: CodeAccess[] };
}
