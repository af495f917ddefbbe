/** The public types of the calls that find out what is wrong with a machine. */
import type { Finding } from "../hardware/board/model.js";
import type { Range } from "../hardware/bus/access.js";
import type { CallOptions } from "./call-options.js";

/**
 * Judges the machine after each try of a search. A statement passes unless it fails, and an expression unless it is 0.
 * A function may call the same machine, and fails by giving false or 0, or by throwing a `BoardError`.
 */
export type Check = string | (() => Promise<boolean | number> | boolean | number);

export interface BisectOptions extends CallOptions {
  /** The path of a journal. Its last take is searched, and becomes the present one. */
  from?: string;
}

export interface BisectResult {
  /** With its number in the journal that was searched. */
  step: { id: number; name: string };
  makesCheck: "pass" | "fail";
  replays: number;
}

export interface MinimizeOptions extends CallOptions {
  /** A new file: a journal, or a script if the name ends in .ts. */
  output: string;
  /** The path of a journal; by default the machine's own. */
  from?: string;
  /** Counted from 1; by default the last. */
  take?: number;
  /** Drops delays and polls too, and ignores the model's warnings. */
  dropWaits?: boolean;
  /** Statements that hold this text stay, whatever the check needs. */
  keep?: string;
}

export interface MinimizeResult {
  statements: { before: number; after: number };
  replays: number;
  droppedSteps: string[];
  /** The delays and polls, as source. */
  keptWaits: string[];
  droppedWaits: string[];
  /** The model's reasons for keeping what the check did not need. */
  objections: string[];
}

export interface MemtestOptions extends CallOptions {
  /** By default all the RAM below 4 GiB. */
  range?: Range;
}

export interface MemtestRow {
  /** Absent for a `range`, and where the board does not tell its rows apart. */
  row?: number;
  /** Absent for a row that the controller does not map. */
  start?: number;
  length: number;
  ok: boolean;
  /** The first fault's kind, and then its description. */
  kind?: "dead" | "data" | "address" | "alias" | "fading" | "unmapped";
  fault?: string;
}

export interface MemtestResult {
  /** With `strict`, it is false too where every row holds data and one is out of spec. */
  ok: boolean;
  sizeMiB: number;
  rows: MemtestRow[];
  /** What the model found out of spec during the test. */
  outOfSpec: Finding[];
}

export interface CodeLocation {
  /** In hex, since it may have 64 bits. */
  address: string;
  symbol?: string;
  /** These three are set in code that was compiled from a script. */
  step?: string;
  file?: string;
  line?: number;
}

export interface ResumeOptions extends CallOptions {
  /** Halts once the console has shown this. */
  until?: string;
  /** 60 by default. */
  timeoutSeconds?: number;
}

export interface ResumeResult {
  ending: "until" | "timeout" | "tripleFault" | "powerOff";
}

export interface WhyOptions extends CallOptions {
  /** The path of a ROM's ELF, a vmlinux or a System.map. Later calls go on using its names. */
  symbols?: string;
}

export interface WhyResult {
  state: "reset" | "stopped" | "halted" | "spinning" | "running" | "monitor" | "tripleFault" | "powerOff";
  /** For people; its wording may change. */
  summary: string;
  /** Absent where the target cannot show its CPU. */
  at?: CodeLocation;
  /** The last line of a script that made an access, where the ROM has gone on to its monitor. */
  lastInScript?: CodeLocation;
  /** The instruction at `at`, and the next few. `bytes` is in hex. */
  code: (CodeLocation & { bytes: string; instruction: string })[];
  /** The innermost few. A guess follows a call, but may be left over from one that has returned. */
  frames: (CodeLocation & { guess: boolean })[];
  /** What a spinning CPU may be waiting for. The numbers are in hex. */
  waits: {
    space: "io" | "mem" | "pci";
    address: string;
    register?: string;
    mask: string;
    lastValue?: string;
  }[];
  /** The last few, oldest first. */
  postCodes: { code: number; name?: string }[];
  /** The latest that lbsh saw, oldest first: each as a statement of the stage language, with what it read. */
  accesses: { statement: string; values: number[] }[];
  /** Where the CPUs other than that of `at` are. */
  otherCpus: (CodeLocation & { cpu: number; idle: boolean })[];
  /** The line of the kernel's log that starts "Kernel panic". */
  panic?: string;
}

export interface DmesgOptions extends CallOptions {
  /** Searches all of RAM, instead of stopping at the latest boot's log. */
  all?: boolean;
  /** Bytes of RAM, where the board does not say. */
  ram?: number;
}

export interface KernelLogRecord {
  /** As it was in RAM: it may hold line breaks and control characters. */
  text: string;
  /** Since boot. */
  microseconds?: number;
  /** 0 (emergency) to 7 (debug). */
  level?: number;
  /** Where the line's length is lost: what follows the text in RAM, and most likely does not belong to it. */
  mayGoOn?: string;
  /** What is wrong with the record, if anything was noticed. */
  damage?: string;
}

export interface KernelLog {
  release?: string;
  /** Whether the CPU is running this kernel now. */
  running: boolean;
  /** Whether the kernel had overwritten its oldest records. */
  wrapped: boolean;
  /** What a reader should know before trusting the records. */
  notes: string[];
  records: KernelLogRecord[];
}

export interface BreakOptions {
  /** An expression of the stage language. The script stops only when it is true. It may only read. */
  if?: string;
  /** Lets the condition read a port, memory or a volatile register. A ROM does not repeat those reads. */
  force?: boolean;
}

export interface ScriptStop {
  /** The line that runs next. Absent once the script has ended. */
  next?: { step: string; file: string; line: number };
  /** The number of the breakpoint or watchpoint that stopped it, if one did. */
  breakpoint?: number;
  /** Of watched variables. Each value is text, as the prompt shows it, and is absent where there is none. */
  changes: { watchpoint: number; name: string; before?: string; after?: string }[];
}

export interface ScriptCall {
  /** The function's, or for the outermost the step's. */
  name: string;
  file: string;
  line: number;
  /** Each number by its name, as in "dimms[0].size". */
  locals: Record<string, number>;
}

/** A script that is loaded and waits. While it is stopped, `machine.evaluate` sees its variables. */
export interface ScriptDebugger {
  /** Takes a place as the command does, such as "dram.ts:61" or "nb.SDRAMC". Gives the breakpoint's number. */
  break(place: string, options?: BreakOptions): Promise<number>;
  /** Stops the script when it changes the variable, or a part such as "dimms[0].size". Gives the watchpoint's number. */
  watch(variable: string, options?: BreakOptions): Promise<number>;
  delete(breakpoint: number): Promise<void>;
  /** Runs to a breakpoint, or to the end. */
  continue(): Promise<ScriptStop>;
  /** Runs to the end of the next named step. */
  step(): Promise<ScriptStop>;
  /** Runs one line. */
  next(): Promise<ScriptStop>;
  /** The calls in progress, innermost first. */
  backtrace(): Promise<ScriptCall[]>;
}

export interface DebuggingCalls {
  /** Loads a script file, or one of the board's scripts by name, to run it under breakpoints. */
  debug(script: string): Promise<ScriptDebugger>;
  /** Finds the step after which the check starts to pass, or to fail. It resets the board for each try. */
  bisect(check: Check, options?: BisectOptions): Promise<BisectResult>;
  /** Writes the least of a take that still passes the check. It resets the board for each try. */
  minimize(check: Check, options: MinimizeOptions): Promise<MinimizeResult>;
  /** Tests data lines, address lines, aliasing and retention, and keeps the memory's contents. */
  memtest(options?: MemtestOptions): Promise<MemtestResult>;
  /** Runs the CPU of a `qemu:` or `gdb:` target until a text or a time limit, and leaves it halted. */
  resume(options?: ResumeOptions): Promise<ResumeResult>;
  /** Says where the machine is, and what it waits for. A CPU that was running goes on afterwards. */
  why(options?: WhyOptions): Promise<WhyResult>;
  /** The kernel logs in RAM, that of the latest boot first. It writes nothing. */
  dmesg(options?: DmesgOptions): Promise<KernelLog[]>;
}
