import { io } from "lbsh";
import { uncacheFlash } from "../chips/pc/cache.js";
import { startUart } from "../chips/pc/legacy.js";
import { selectFlashForWrites } from "../chips/piix4/stage.js";
import { activateConsoleDevice } from "../chips/superio/stage.js";

export { dramIsUp, isWarmStart, lowMemory, rowCount, rowTop, wouldLoseMemory } from "../chips/i440gx/dram.js";
export {
  deselectFlashForWrites as closeFlash,
  flashWindow,
  isFlashSelectedForWrites as flashIsWritable,
  openSmbus,
} from "../chips/piix4/stage.js";
export { smbusRead } from "../chips/smbus/stage.js";

const SUPER_IO = 0x3f0;

export function openSuperIo(): void {
  io.write8(SUPER_IO, 0x87);
  io.write8(SUPER_IO, 0x87);
}

export function closeSuperIo(): void {
  io.write8(SUPER_IO, 0xaa);
}

export function openConsole(): void {
  openSuperIo();
  activateConsoleDevice();
  closeSuperIo();
  startUart();
}

export function openFlash(): void {
  uncacheFlash();
  selectFlashForWrites();
}
