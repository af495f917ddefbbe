/** Stage routines that tell a 440GX or 440BX what is in its DIMM slots. */
import { chip, fail, setting } from "lbsh";
import {
  columnBitsOf,
  ECC,
  FOUR_BANKS,
  NO_CL2,
  NO_CL3,
  REFRESH_4US,
  REFRESH_8US,
  REFRESH_15US,
  REFRESH_31US,
  REFRESH_62US,
  REGISTERED,
  readModule,
  rowBitsOf,
  SLOW_TRCD,
  SLOW_TRP,
  TWO_ROWS,
  UNBUFFERED,
} from "../sdram/spd.js";
import { readWord, selectDevice } from "../smbus/stage.js";
import type { i440gx } from "./registers.js";

const nb = chip<typeof i440gx>("nb");
const SLOTS = setting<number[]>("dimmSlots");

/** With no RAM yet, later steps find their notes in BSPAD[0]: the refresh code in bits 2:0, and these. */
export const NEEDS_FILL = 0x08;
export const CHECK_BITS_VALID = 0x10;

/** In DRB units of 8 MiB. */
function rowSize(module: number, row: number): number {
  const rowBits = rowBitsOf(module, row & 1);
  const columnBits = columnBitsOf(module, row & 1);
  const size = ((module & FOUR_BANKS ? 4 : 2) << (rowBits + columnBits)) >> 20;
  if (rowBits - 11 > 2 || columnBits - 8 > 3 || size - 1 >= setting("maxRowMiB") / 8) {
    fail(0x24, `slot ${row >> 1}: unusable geometry`);
  }
  return size;
}

/** Sets the boundary, page size, banks and ECC bit of every row. Gives the OR of all modules. */
function sizeRows(): number {
  const period = nb.NBXCFG.FREQ === "100MHz" ? 10 : 15;
  let needs = 0;
  let module = 0;
  let top = 0;
  let pages = 0;
  // One bit a row: four banks in bits 7:0, ECC chips in bits 15:8.
  let kinds = 0;

  for (let row = 0; row < 8; row++) {
    if (row & 1) module = module & TWO_ROWS ? module : 0;
    else if (row >= 2 * SLOTS.length) module = 0;
    else {
      selectDevice(SLOTS[row >> 1]);
      module = readModule(row >> 1, period, readWord);
    }
    if (module !== 0) {
      needs |= module;
      top += rowSize(module, row);
      // Chips with 11 column bits are run with 8 KiB pages, like those with 10.
      const page = columnBitsOf(module, row & 1) - 8;
      pages |= (page === 3 ? 2 : page) << (2 * row);
      if (module & FOUR_BANKS) kinds |= 0x001 << row;
      if (module & ECC) kinds |= 0x100 << row;
    }
    nb.DRB[row] = top & 0xff; // 2 GiB is written as 0
  }

  nb.RPS = pages & 0xffff;
  nb.PGPOL = ((kinds & 0xff) << 8) | 0x07;
  nb.NBXCFG.NOECC = (~kinds >> 8) & 0xff;
  return needs;
}

function refreshCode(needs: number): number {
  if (needs & (setting<boolean>("hasFastRefresh") ? REFRESH_4US : REFRESH_4US | REFRESH_8US)) {
    fail(0x26, "no refresh rate is fast enough");
  }
  if (needs & REFRESH_8US) return 5;
  if (needs & REFRESH_15US) return 1;
  if (needs & REFRESH_31US) return 2;
  return needs & REFRESH_62US ? 3 : 4;
}

/** One type and one set of timings serve all rows, so the slowest module decides. */
export function configureFromSpds(): void {
  const needs = sizeRows();
  if (needs === 0) fail(0x20, "no DIMM");
  if (needs & REGISTERED && needs & UNBUFFERED) fail(0x23, "registered and unbuffered DIMMs are mixed");
  if (needs & NO_CL2 && needs & NO_CL3) fail(0x28, "no common CAS latency");
  nb.BSPAD[0] = refreshCode(needs) | (needs & ECC ? NEEDS_FILL : 0);

  let control = SLOTS.length > 3 ? 0x17 : 0x07; // SDRAMPWR, and two clocks for CL, SRCD and SRP
  if (needs & NO_CL2) control &= ~0x04;
  if (needs & SLOW_TRCD) control &= ~0x02;
  if (needs & SLOW_TRP) control &= ~0x01;
  nb.SDRAMC = control & 0xff;
  nb.DRAMC = needs & REGISTERED ? 0x10 : 0x08;
}
