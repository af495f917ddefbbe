import type { TakeSummary } from "../../journal/rebuild/take-summary.js";

/** What a build gives. The library exports it. */
export interface BuiltRomFiles {
  /** The paths of the image, of its stage's assembly and of its symbols. Those two are absent where they have no place. */
  rom: string;
  assembly?: string;
  elf?: string;
  board: string;
  /** The bytes of the image, and of the code in its boot block. */
  size: number;
  codeSize: number;
  /** Absent where the stage keeps all its values in registers. */
  scratch?: {
    kind: "cache" | "sram";
    size: number;
    usedBytes: number;
    /** The largest first. `owner` is the function that a variable belongs to. */
    users: { name: string; owner?: string; bytes: number }[];
  };
  /** What the stage came from, for people. */
  origin: string;
  /** Absent for a script. */
  take?: TakeSummary;
  /** Absent with no kernel, and empty where the kernel does not say. */
  kernelVersion?: string;
  /** Absent with none. `platforms` has a bit for each platform ID. */
  microcode?: { cpus: { signature: number; platforms: number }[]; revision: number; date: string }[];
}
