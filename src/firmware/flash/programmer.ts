import type { Range } from "../../hardware/bus/access.js";
import type { Query, WriteJob } from "./command-sets.js";

/** The top of the flash, before and after it is rewritten. */
export interface BootChange {
  before: Uint8Array;
  after: Uint8Array;
}

/** A way to make a chip's bus cycles. Each call leaves the chip giving its contents. */
export interface Programmer {
  query(query: Query): Promise<Buffer>;
  write(job: WriteJob): Promise<void>;
  /** Does several jobs in order, and none after one that fails, where each call costs a round trip. */
  writeAll?(jobs: readonly WriteJob[]): Promise<void>;
  /** The `hashOf` each `HASH_PIECE` of the range, where reading it would be slow. */
  hashes?(range: Range): Promise<number[]>;
  /**
   * Where the target itself runs from the boot block: does all the jobs at once, and checks the result. `signal`
   * counts only until the first has begun. Gives `false` if the new boot block has no monitor to go on with.
   */
  replaceBootBlock?(jobs: readonly WriteJob[], change: BootChange, signal?: AbortSignal): Promise<boolean>;
  /** In the same case: does an erase that may reach the boot block, and the jobs of `repair` if it has. */
  eraseAndRepair?(erase: WriteJob, bootBlock: Uint8Array, repair: readonly WriteJob[]): Promise<void>;
  /** Puts back whatever it borrowed. */
  release?(): Promise<void>;
}
