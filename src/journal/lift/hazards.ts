import { FLASH_AREA, LOW_FLASH } from "../../hardware/bus/address-map.js";
import { SMI_PORTS } from "../../hardware/bus/pc-ports.js";
import { overlaps } from "../../hardware/bus/ranges.js";
import {
  FAST_RESET_PORT,
  isKeyboardReset,
  KEYBOARD_COMMAND_PORT,
  RESET_CONTROL_PORT,
  RESET_NOW,
} from "../../hardware/bus/reset-ports.js";
import type { Spot } from "./actions.js";
import { EMULATOR } from "./pc.js";

const INTERRUPT_COMMAND = 0xfee00300;
const RESET = "a reset, which would start this ROM again and again";

/**
 * Why an access would go wrong in a ROM that has neither the traced firmware's code nor its data in RAM.
 * `written` is absent for a read.
 */
export function whyUnsafe(
  { space, width, address }: Spot,
  written: number | undefined,
  isEmulated: boolean,
): string | undefined {
  if (space === "mem" && written !== undefined) {
    if (address >= FLASH_AREA.start) return "writes to the flash, which could erase this ROM";
    if (overlaps(LOW_FLASH, { start: address, length: width / 8 }))
      return "writes to E0000-FFFFF, which are commands to the flash unless shadow RAM is open";
    if (address === INTERRUPT_COMMAND) return "signals to other CPUs, whose start-up code was in RAM";
  }
  if (space !== "io") return undefined;
  if (isEmulated && address >= EMULATOR.firstConfigPort && address <= EMULATOR.lastConfigPort) {
    return "QEMU's fw_cfg, which copies by DMA as descriptors in RAM say";
  }
  if (isEmulated && address === EMULATOR.apicPort)
    return "calls to QEMU's APIC helper, whose code was in RAM";
  if (address === SMI_PORTS.command || address === SMI_PORTS.status) return "SMIs, whose handler was in RAM";
  if (written === undefined || width !== 8) return undefined;
  const resets =
    (address === RESET_CONTROL_PORT && written & RESET_NOW) ||
    (address === FAST_RESET_PORT && written & 1) ||
    (address === KEYBOARD_COMMAND_PORT && isKeyboardReset(written));
  return resets ? RESET : undefined;
}
