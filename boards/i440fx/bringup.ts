import { post, step } from "lbsh";
import { cacheAllButDevices } from "../chips/pc/cache.js";
import { resetKeyboard, startInterruptControllers, startTimer, startUart } from "../chips/pc/legacy.js";
import { lowMemory, noteStart } from "../chips/pc/qemu-memory.js";
import { enableIde, openFlashWindows, openPowerPorts, routePciInterrupts } from "../chips/piix4/stage.js";

step("console", startUart);
step("memory", noteStart);
step("cache", () => cacheAllButDevices(lowMemory()));
step("flash", () => {
  post(0x40);
  openFlashWindows();
});
step("power", openPowerPorts);
step("ide", enableIde);
step("keyboard", resetKeyboard);
step("timer", startTimer);
step("interrupts", startInterruptControllers);
step("pci-irqs", routePciInterrupts);
