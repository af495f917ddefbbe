/** The public types of the calls on a board's flash and parameters. */
import type {
  BootParameters,
  FlashChange,
  FlashChip,
  FlashComparison,
  FlashPlan,
  ParameterChange,
} from "../engine/flash/results.js";
import type { SelftestResult } from "../engine/selftest/results.js";
import type { CallOptions } from "./call-options.js";

export interface FlashOptions extends CallOptions {
  /** Takes a chip that lbsh cannot identify for the board's stated part. */
  assumePart?: boolean;
}

export interface FlashVerifyOptions extends FlashOptions {
  /** Counts parameters that were set on the board as a difference. */
  imageParams?: boolean;
}

export interface FlashEraseOptions extends FlashOptions {
  /** Allows the boot block to change. A loss of power just then bricks the board. */
  bootBlock?: boolean;
  /** Where the old contents go, in place of the state folder. A name that is taken gets a number. */
  backup?: string;
  /** Gives the plan, and leaves the flash as it is. */
  dryRun?: boolean;
  /** Called before anything is written. If it throws, nothing is. */
  onPlan?(plan: FlashPlan): void;
  /** Called before anything is written, so that the path is known even if the call then fails. */
  onBackup?(path: string): void;
}

export interface FlashWriteOptions extends FlashEraseOptions {
  /** Writes all but the boot block, though the image has another. */
  keepBootBlock?: boolean;
  /** Takes the image's parameters even where some were set on the board. */
  imageParams?: boolean;
  /** Accepts an image that is not an lbsh ROM. */
  foreign?: boolean;
  /** For `ssh:`: accepts an image that lacks the node's own keys. */
  force?: boolean;
}

export interface SetParametersOptions extends CallOptions {
  dryRun?: boolean;
  /** Goes on where the change could not survive a loss of power. */
  force?: boolean;
}

/** An image is given by its path or as its bytes. */
export interface MachineFlash {
  id(options?: FlashOptions): Promise<FlashChip>;
  read(options?: FlashOptions): Promise<Uint8Array>;
  /** A difference is a result, not an error. */
  verify(image: string | Uint8Array, options?: FlashVerifyOptions): Promise<FlashComparison>;
  /** Backs up the flash, writes the blocks that differ, and verifies them. */
  write(image: string | Uint8Array, options?: FlashWriteOptions): Promise<FlashChange>;
  /** Backs up the flash, and erases the named regions, or all but the boot block. */
  erase(regions: readonly string[] | "all", options?: FlashEraseOptions): Promise<FlashChange>;
}

export interface MachineParams {
  get(options?: FlashOptions): Promise<BootParameters>;
  /** All the changes take effect together, or not at all. */
  set(
    changes: Partial<BootParameters>,
    options?: SetParametersOptions & FlashOptions,
  ): Promise<ParameterChange>;
}

export interface FirmwareCalls {
  readonly flash: MachineFlash;
  readonly params: MachineParams;
  /** Checks a new board, and leaves it as it was. A check that fails is a result, not an error. */
  selftest(options?: CallOptions): Promise<SelftestResult>;
}
