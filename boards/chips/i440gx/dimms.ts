/**
 * Stage routines that tell a 440GX or 440BX what is in its DIMM slots. They need scratch memory.
 *
 * - Intel 440GX AGPset: 82443GX Host Bridge/Controller datasheet, order number 290638
 * - Intel 440BX AGPset: 82443BX Host Bridge/Controller datasheet, order number 290633
 * - coreboot's i440bx and LinuxBIOS's 440gx code, for the fields that were not checked in those
 */
import { chip, fail, post, setting } from "lbsh";
import { type Dimm, failGeometry, readDimm, type Side } from "../sdram/dimm.js";
import { readWord, selectDevice } from "../smbus/stage.js";
import { leadOffDelay, SLOWEST_TIMINGS } from "./internal/timings.js";
import { keepsWarmDram, NEEDS_FILL } from "./notes.js";
import type { i440gx } from "./registers.js";

const nb = chip<typeof i440gx>("nb");
const SLOTS = setting<number[]>("dimmSlots");
const ROWS = 8;

/** The values of DRAMC.DRR, from the longest interval to the shortest. */
const REFRESH_RATES = [
  { code: 4, ns: 124_800 },
  { code: 3, ns: 62_400 },
  { code: 2, ns: 31_200 },
  { code: 1, ns: 15_600 },
  ...(setting<boolean>("hasFastRefresh") ? [{ code: 5, ns: 7_800 }] : []),
];

function readDimms(): Dimm[] {
  const period = nb.NBXCFG.FREQ === "100MHz" ? 10_000 : 15_000;
  const dimms: Dimm[] = [];
  for (let slot = 0; slot < SLOTS.length; slot++) {
    selectDevice(SLOTS[slot]);
    const dimm = readDimm(slot, period, readWord);
    if (dimm) dimms.push(dimm);
  }
  return dimms;
}

/** In MiB. Each address holds 8 bytes. */
function sizeOf(dimm: Dimm, { rowBits, columnBits }: Side): number {
  if (rowBits < 11 || rowBits > 13 || columnBits < 8 || columnBits > 11) failGeometry(dimm);
  const size = dimm.banks << (rowBits + columnBits + 3 - 20);
  if (size > setting("maxRowMiB")) failGeometry(dimm);
  return size;
}

/** Sets the boundary, page size, banks and ECC bit of every row. Each slot has two rows. */
function setRows(dimms: Dimm[]): void {
  let topMiB = 0;
  let pageSizes = 0;
  let fourBankRows = 0;
  let eccRows = 0;
  for (let row = 0; row < ROWS; row++) {
    const dimm = dimms.find(({ slot }) => slot === row >> 1);
    if (dimm && row % 2 < dimm.sideCount) {
      const side = dimm.sides[row % 2];
      topMiB += sizeOf(dimm, side);
      // Chips with 11 column bits are run with 8 KiB pages, like those with 10.
      pageSizes |= (Math.min(side.columnBits, 10) - 8) << (2 * row);
      if (dimm.banks === 4) fourBankRows |= 1 << row;
      if (dimm.hasEcc) eccRows |= 1 << row;
    }
    nb.DRB[row] = (topMiB / 8) & 0xff; // 2 GiB is written as 0
  }
  nb.RPS = pageSizes;
  nb.PGPOL.set({ BPR: fourBankRows, DIT: 7 });
  nb.NBXCFG.NOECC = ~eccRows & 0xff;
}

/** One type and one set of timings serve all rows, so the slowest module decides. */
function setTimings(dimms: Dimm[]): void {
  const areRegistered = dimms[0].isRegistered;
  if (dimms.some((dimm) => dimm.isRegistered !== areRegistered))
    fail(0x23, "registered and unbuffered DIMMs are mixed");
  const runAtCl2 = dimms.every((dimm) => dimm.runsAtCl2);
  const runAtCl3 = dimms.every((dimm) => dimm.runsAtCl3);
  if (!runAtCl2 && !runAtCl3) fail(0x28, "no common CAS latency");
  const refresh = REFRESH_RATES.find(({ ns }) => dimms.every((dimm) => ns <= dimm.refreshNs));
  if (!refresh) fail(0x26, "no refresh rate is fast enough");

  nb.BSPAD[0] = refresh.code | (dimms.some((dimm) => dimm.hasEcc) ? NEEDS_FILL : 0);
  nb.SDRAMC.set({
    IPDLT: leadOffDelay(),
    SMS: "normal",
    SDRAMPWR: SLOTS.length > 3 ? "fourSlots" : "threeSlots",
    CL: runAtCl2 && !(SLOWEST_TIMINGS && runAtCl3) ? "two" : "three",
    SRCD: !SLOWEST_TIMINGS && dimms.every((dimm) => dimm.rasToCasClocks <= 2) ? "two" : "three",
    SRP: !SLOWEST_TIMINGS && dimms.every((dimm) => dimm.prechargeClocks <= 2) ? "two" : "three",
  });
  nb.DRAMC.DT = areRegistered ? "registered" : "sdram";
}

export function configureDimms(): void {
  post(0x10);
  if (keepsWarmDram()) return;
  const dimms = readDimms();
  setRows(dimms);
  if (dimms.length === 0) fail(0x20, "no DIMM");
  setTimings(dimms);
}
