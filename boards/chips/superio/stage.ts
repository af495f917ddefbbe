import { chip, setting } from "lbsh";
import type { pc87309 } from "./registers.js";

const sio = chip<typeof pc87309>("sio");

/** The chip must be in its configuration mode. */
export function activateConsoleDevice(): void {
  const port = setting("consolePort");
  sio.LDN = setting("consoleDevice");
  sio.ACTIVATE = 0;
  sio.PORT_HIGH = port >> 8;
  sio.PORT_LOW = port & 0xff;
  sio.IRQ = 4;
  sio.ACTIVATE = 1;
}
