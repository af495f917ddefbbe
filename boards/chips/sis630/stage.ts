/** Stage routines for the SiS 630's LPC bridge. */
import { chip, setting } from "lbsh";
import { triggerPciIrqsByLevel } from "../pc/legacy.js";
import type { sis630Lpc } from "./registers.js";

const sb = chip<typeof sis630Lpc>("sb");

/** Which bit opens which window is not known, so all three go together. */
const FLASH_WINDOWS = 0x0b;

/** The SMBus host is among the ACPI ports. */
export function openSmbus(): void {
  sb.ACPIBASE = setting("powerBase");
  sb.BIOSCTL.ACPI = 1;
}

export function routePciInterrupts(): void {
  const irqs = setting<number[]>("pciIrqs");
  for (let pin = 0; pin < 4; pin++) sb.INTROUTE[pin] = irqs[pin];
  triggerPciIrqsByLevel();
}

export function openFlashWindows(): void {
  sb.BIOSCTL = (sb.BIOSCTL & 0xfb) | FLASH_WINDOWS;
}

/** How far the real windows reach is not known; this is what the stand-in's do. */
export function flashWindow(): number {
  return (sb.BIOSCTL & FLASH_WINDOWS) === FLASH_WINDOWS ? 0x200000 : 0x10000;
}

export function selectFlashForWrites(): void {
  openFlashWindows();
  sb.FLASHCTL = (sb.FLASHCTL & 0x7f) | 0x40;
}

export function isFlashSelectedForWrites(): boolean {
  return (sb.BIOSCTL & FLASH_WINDOWS) === FLASH_WINDOWS && sb.FLASHCTL.WRITE === 1;
}

export function deselectFlashForWrites(): void {
  sb.FLASHCTL.WRITE = 0;
}
