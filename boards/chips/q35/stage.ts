/** Stage routines for the ICH9. */
import { chip, setting } from "lbsh";
import { triggerPciIrqsByLevel } from "../pc/legacy.js";
import type { ich9Lpc, ich9Smbus } from "./registers.js";

const sb = chip<typeof ich9Lpc>("sb");
const smb = chip<typeof ich9Smbus>("smb");

export function openFlashWindows(): void {
  sb.FWH_DEC_EN = 0xffcf;
}

export function openPowerPorts(): void {
  sb.PMBASE = setting("powerBase") | 1;
  sb.ACPI_CNTL.ACPI_EN = 1;
}

export function routePciInterrupts(): void {
  const irqs = setting<number[]>("pciIrqs");
  for (let pirq = 0; pirq < 4; pirq++) {
    sb.PIRQ_ROUT[pirq] = irqs[pirq];
    sb.PIRQE_ROUT[pirq] = irqs[pirq];
  }
  triggerPciIrqsByLevel();
}

export function openSmbus(): void {
  smb.SMB_BASE = setting("smbusBase") | 1;
  smb.HOSTC.HST_EN = 1;
  smb.PCICMD.IOSE = 1;
}

export function openFlash(): void {
  openFlashWindows();
  sb.BIOS_CNTL.BIOSWE = 1;
}

export function flashIsWritable(): boolean {
  return sb.BIOS_CNTL.BIOSWE === 1;
}

export function closeFlash(): void {
  sb.BIOS_CNTL.BIOSWE = 0;
}
