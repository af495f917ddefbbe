import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { startWith } from "../../../support/caller.js";
import { UsageError } from "../../../support/errors.js";
import type { Stub } from "../link/gdb-stub.js";

const RESET_VECTOR = FLASH_END - 16;
const ERASED = 0xffff;

/** FF FF is no instruction. The exception would go to RAM, and QEMU aborts where that is watched. */
export async function refuseBlankFlash(stub: Stub): Promise<void> {
  if ((await stub.readValue(RESET_VECTOR, 16)) !== ERASED) return;
  if ((await stub.state()).pc !== BigInt(RESET_VECTOR)) return;
  throw new UsageError(
    "the CPU has no code to run: the flash is blank at the reset vector",
    `make an image with rom build, and ${startWith("--rom", "FILE")} (for a gdb: target, start QEMU with -bios FILE); scripts need no ROM`,
  );
}
