import type { Width } from "../../hardware/bus/access.js";
import type { Page } from "./host-memory.js";

export type Later<T> = T | Promise<T>;
export type PageUse = "read" | "write" | "fetch";

/**
 * All that lies outside the CPU. Addresses are physical, and numbers unsigned. A member may answer with a promise:
 * the CPU then waits, and makes no access twice. If one throws, the run ends before the instruction in hand.
 */
export interface Bus {
  /**
   * The host memory behind the 4 KiB at this address, or nothing where each access must come to `read` and `write`.
   * The answer is remembered until `forgetPages`. A `write` that waits must not change a page given for reading,
   * since its instruction will read that again.
   */
  page(address: number, use: PageUse): Later<Page | undefined>;
  /** At the instruction's own address and width. Wider moves come as dwords, the lowest first. */
  read(address: number, width: Width): Later<number>;
  write(address: number, width: Width, value: number): Later<void>;
  readPort(port: number, width: Width): Later<number>;
  writePort(port: number, width: Width, value: number): Later<void>;
  /** Takes many rounds of a `rep ins` at once. */
  readPortString?(port: number, width: Width, count: number): Later<number[]>;
  /** `[lo, hi]`, or nothing for a fault. `rdtsc` reads `TIME_STAMP_MSR`. */
  readMsr(index: number): Later<number[] | undefined>;
  /** `false` is a fault. */
  writeMsr(index: number, lo: number, hi: number): Later<boolean>;
  cpuid(leaf: number, subleaf: number): Later<number[]>;
  flush?(kind: "wbinvd" | "invd" | "clflush", address: number): Later<void>;
  /** After a write to CR0, CR3 or CR4. */
  controlChanged?(register: number, value: number): void;
}
