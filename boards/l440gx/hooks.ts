import { chip } from "lbsh";
import { uncacheFlash } from "../chips/pc/cache.js";
import { startUart } from "../chips/pc/legacy.js";
import type { piix4, piix4PowerPorts } from "../chips/piix4/registers.js";
import {
  deselectFlashForWrites,
  isFlashSelectedForWrites,
  openPowerPorts,
  selectFlashForWrites,
} from "../chips/piix4/stage.js";
import { activateConsoleDevice } from "../chips/superio/stage.js";

export { dramIsUp, isWarmStart, lowMemory, rowCount, rowTop, wouldLoseMemory } from "../chips/i440gx/dram.js";
export { flashWindow, openSmbus } from "../chips/piix4/stage.js";
export { smbusRead } from "../chips/smbus/stage.js";

const sb = chip<typeof piix4>("sb");
const pmio = chip<typeof piix4PowerPorts>("pmio");

/** Low lets writes through. It is bit 0 of GPOREG[3]. */
const GPO24 = 0x01;

/** The PC87309 has no key: it always listens. */
export function openSuperIo(): void {}

export function closeSuperIo(): void {}

export function openConsole(): void {
  activateConsoleDevice();
  startUart();
}

export function openFlash(): void {
  uncacheFlash();
  selectFlashForWrites();
  openPowerPorts();
  sb.GENCFG.GPO24 = 1;
  pmio.GPOREG[3] &= ~GPO24;
}

export function flashIsWritable(): boolean {
  return isFlashSelectedForWrites() && sb.GENCFG.GPO24 === 1 && (pmio.GPOREG[3] & GPO24) === 0;
}

export function closeFlash(): void {
  pmio.GPOREG[3] |= GPO24;
  deselectFlashForWrites();
}
