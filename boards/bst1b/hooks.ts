import { chip, io } from "lbsh";
import { uncacheFlash } from "../chips/pc/cache.js";
import { startUart } from "../chips/pc/legacy.js";
import { isFlashSelectedForWrites, selectFlashForWrites } from "../chips/sis630/stage.js";
import type { sis950 } from "../chips/superio/registers.js";
import { activateConsoleDevice } from "../chips/superio/stage.js";

export {
  isWarmStart,
  isWarmStart as dramIsUp,
  lowMemory,
  rowCount,
  rowTop,
  wouldLoseMemory,
} from "../chips/sis630/dram.js";
export { deselectFlashForWrites as closeFlash, flashWindow, openSmbus } from "../chips/sis630/stage.js";
export { smbusRead } from "../chips/smbus/stage.js";

const sio = chip<typeof sis950>("sio");

/** One value sets the UART's clock and opens the Super I/O's flash gate; no source tells the bits apart. */
const CLOCK_AND_FLASH = 0xfd;

export function openSuperIo(): void {
  for (const byte of [0x87, 0x01, 0x55, 0x55]) io.write8(0x2e, byte);
}

export function closeSuperIo(): void {
  sio.CONFIG = 0x02;
}

export function openConsole(): void {
  openSuperIo();
  sio.CLOCK = CLOCK_AND_FLASH;
  activateConsoleDevice();
  closeSuperIo();
  startUart();
}

export function openFlash(): void {
  uncacheFlash();
  selectFlashForWrites();
  openSuperIo();
  sio.CLOCK = CLOCK_AND_FLASH;
  closeSuperIo();
}

export function flashIsWritable(): boolean {
  openSuperIo();
  const clock = sio.CLOCK;
  closeSuperIo();
  return clock === CLOCK_AND_FLASH && isFlashSelectedForWrites();
}
