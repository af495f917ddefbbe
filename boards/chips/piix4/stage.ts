/** Stage routines for the PIIX4 and PIIX3. Each finds its function by ID, since the device number is board wiring. */
import { chip, pci, setting } from "lbsh";
import { startDma, triggerPciIrqsByLevel } from "../pc/legacy.js";
import type { piix4, piix4Power, piixIde } from "./registers.js";

const INTEL = 0x8086;
const sb = chip<typeof piix4>("sb");

const IS_PIIX3 = setting("isPiix3", false);
/** BIOS512K and BIOS128K, and BIOS1M where there is one. */
const FLASH_WINDOWS = IS_PIIX3 ? 0x0c0 : 0x2c0;
const FLASH_WRITES = 0x004;

export function openSmbus(): void {
  const pm = chip<typeof piix4Power>("pm", pci.find(INTEL, 0x7113));
  pm.SMBBA = setting("smbusBase") | 1;
  pm.SMBHSTCFG = 0x01;
  pm.PCICMD.IOSE = 1;
}

export function openPowerPorts(): void {
  const pm = chip<typeof piix4Power>("pm", pci.find(INTEL, 0x7113));
  pm.PMBA = setting("powerBase") | 1;
  pm.PMREGMISC = 0x01;
}

export function decodeKeyboardPorts(): void {
  const pm = chip<typeof piix4Power>("pm", pci.find(INTEL, 0x7113));
  pm.DEVRESA.KBC_EN = 1;
  pm.DEVRESB.KBC_EIO = 1;
}

/** Both channels are off after reset, and Linux takes that to mean that they are not wired. */
export function enableIde(): void {
  const ide = chip<typeof piixIde>("ide", pci.find(INTEL, IS_PIIX3 ? 0x7010 : 0x7111));
  ide.IDETIM[0] = 0x8000;
  ide.IDETIM[1] = 0x8000;
  ide.PCICMD.IOSE = 1;
}

/** The PIIX4 starts with a subset of ISA, and deaf to the CPU's shutdown and stop-grant cycles. */
export function startIsaBus(): void {
  const isa = chip<typeof piix4>("sb", pci.find(INTEL, 0x7110));
  isa.GENCFG.ISA = "isa";
  isa.PCICMD.SCE = 1;
  startDma();
}

export function routePciInterrupts(): void {
  const isa = chip<typeof piix4>("sb", pci.find(INTEL, IS_PIIX3 ? 0x7000 : 0x7110));
  const irqs = setting<number[]>("pciIrqs");
  for (let pirq = 0; pirq < 4; pirq++) isa.PIRQRC[pirq] = irqs[pirq];
  triggerPciIrqsByLevel();
}

/** The I/O APIC is a chip of its own, which the PIIX4 selects at 0xfec00000. */
export function openIoApic(): void {
  sb.XBCS.APIC = 1;
}

export function openFlashWindows(): void {
  sb.XBCS |= FLASH_WINDOWS;
}

export function flashWindow(): number {
  const selects = sb.XBCS;
  if ((selects & 0x040) === 0) return 0x10000;
  if ((selects & 0x080) === 0) return 0x20000;
  return (selects & 0x200) === 0 ? 0x80000 : 0x100000;
}

export function selectFlashForWrites(): void {
  sb.XBCS |= FLASH_WINDOWS | FLASH_WRITES;
}

export function isFlashSelectedForWrites(): boolean {
  return (sb.XBCS & (FLASH_WINDOWS | FLASH_WRITES)) === (FLASH_WINDOWS | FLASH_WRITES);
}

export function deselectFlashForWrites(): void {
  sb.XBCS.BIOSWE = 0;
}
