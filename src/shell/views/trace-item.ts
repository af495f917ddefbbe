import type { Site } from "../../hardware/bus/access.js";

/** One line of a trace: an access, or several that make one transfer. */
export interface TraceItem {
  kind: "access" | "smbus" | "sdram";
  text: string;
  /** Equal for items that are the same thing done again, perhaps with other values. */
  shape: string;
  site?: Site;
  /** The address of the instruction, in emulated firmware. */
  pc?: number;
  /** How many accesses it stands for. */
  accesses: number;
}
