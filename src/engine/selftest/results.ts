/** What a self-test gives. The library exports these. */

export interface SelftestCheck {
  /** "link", "boot block", "delays", "chipset", "Super I/O", "SMBus", "SPDs" or "flash". */
  name: string;
  status: "ok" | "failed" | "skipped";
  /** What was found, or why the check was skipped. */
  summary: string;
  cure?: string;
  /** Raw readings, for the report. */
  details?: string[];
}

export interface SelftestResult {
  /** Whether no check failed. */
  passed: boolean;
  checks: SelftestCheck[];
  /** All of it as text, to send with a question. */
  report: string;
}
