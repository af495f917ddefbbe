import type { ResetKind } from "../../hardware/bus/access.js";

export interface SessionEvents {
  /** From `log`, `post` and `fail` in a script that the shell runs. */
  log: [text: string];
  post: [code: number];
  /** From firmware on the emulated CPU, whose codes are not the board's. */
  guestText: [text: string];
  guestPost: [code: number];
  /** Something the user should know, such as a step being frozen. */
  notice: [text: string];
  /** Something in a script or a line that is allowed, and probably not what was meant. */
  warning: [cause: string, cure?: string];
  /** A write that `--dry-run` did not make. */
  dryRun: [text: string];
  /** The machine has been reset, by whatever means, and no step is running. */
  reset: [kind: ResetKind, isRestart?: boolean];
}
