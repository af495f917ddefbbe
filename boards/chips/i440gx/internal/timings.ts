/** What `dimms.ts` and `sizing.ts` decide alike. */
import { chip, setting } from "lbsh";
import type { i440gx } from "../registers.js";

const nb = chip<typeof i440gx>("nb");

/** Three clocks for all, whatever the SPDs allow: for a bus above 100 MHz, or memory that makes errors. */
export const SLOWEST_TIMINGS = setting("slowestTimings", false);

/** For SDRAMC.IPDLT. Vendors give the 440BX 1, its only legal value. LinuxBIOS ran the 440GX with 0. */
export function leadOffDelay(): number {
  return (nb.DID & 0xfff0) === 0x7190 ? 1 : 0;
}
