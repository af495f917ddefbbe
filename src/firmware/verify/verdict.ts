/** What runs the stage: lbsh's x86 interpreter, or QEMU's own CPU. */
export type VerifyCpu = "interpreter" | "qemu";

/** Plain data: `--json` prints it as it is. */
export interface RomProblem {
  kind:
    | "difference"
    | "stopped"
    | "hang"
    | "finding"
    | "dram"
    | "memory"
    | "handover"
    | "checksum"
    | "recording";
  message: string;
  /** The model's name for the mistake. */
  rule?: string;
  step?: string;
  file?: string;
  line?: number;
  source?: string;
  expected?: string;
  actual?: string;
  /** The address of the ROM's instruction. */
  pc?: number;
  /** The access that the model blames. */
  cause?: string;
  cure?: string;
}

export interface RomVerdict {
  ok: boolean;
  /** The steps that ran to their end, and the accesses that were as expected. */
  steps: number;
  accesses: number;
  /** Whether the journal's recorded accesses were compared too. */
  recordingCompared: boolean;
  /** The DRAM rows, or on a board with no model the ranges of RAM, that were found to hold data. */
  rowsTested: number;
  bytesTested: number;
  /** Whether the loader started a kernel. Absent where it was not let try. */
  kernelStarted?: boolean;
  failures: RomProblem[];
  warnings: RomProblem[];
  notes: string[];
  /** The end of what the ROM printed. */
  console: string;
}
