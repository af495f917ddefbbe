import { post, step } from "lbsh";
import { closeAperture } from "../chips/i440gx/agp.js";
import { configureDimms } from "../chips/i440gx/dimms.js";
import {
  lowMemory,
  precharge,
  refreshEightTimes,
  sendNop,
  setBuffers,
  setMode,
  startDram,
  startEcc,
} from "../chips/i440gx/dram.js";
import { startL2 } from "../chips/p6/l2.js";
import { cacheRamAndFlash } from "../chips/pc/cache.js";
import { resetKeyboard, startClock, startInterruptControllers, startTimer } from "../chips/pc/legacy.js";
import {
  decodeKeyboardPorts,
  enableIde,
  openFlashWindows,
  openIoApic,
  openPowerPorts,
  openSmbus,
  routePciInterrupts,
  startIsaBus,
} from "../chips/piix4/stage.js";
import { openConsole } from "./hooks.js";

step("console", openConsole);

step("smbus", openSmbus);
step("spd", configureDimms);
step("buffers", setBuffers);
step("nop", sendNop);
step("precharge", precharge);
step("refresh", refreshEightTimes);
step("mode-set", setMode);
step("dram-on", startDram);
// Before the ECC fill, which would take minutes uncached.
step("cache", () => cacheRamAndFlash(lowMemory(), 0x100000));
step("ecc", startEcc);
// Over a serial line this one takes minutes, and the board works without it.
step("l2", startL2);

step("flash", () => {
  post(0x40);
  openFlashWindows();
});
step("agp", closeAperture);
step("isa", startIsaBus);
step("power", openPowerPorts);
step("ide", enableIde);
step("keyboard", () => {
  decodeKeyboardPorts();
  resetKeyboard();
});
step("clock", startClock);
step("timer", startTimer);
step("interrupts", startInterruptControllers);
step("pci-irqs", () => {
  routePciInterrupts();
  openIoApic();
});
