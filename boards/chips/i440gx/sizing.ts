/** What `dimms.ts` does, for a board with no scratch memory: all values are packed to fit the CPU's registers. */
import { chip, fail, post, setting } from "lbsh";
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
import { leadOffDelay, SLOWEST_TIMINGS } from "./internal/timings.js";
import { keepsWarmDram, NEEDS_FILL } from "./notes.js";
import type { i440gx } from "./registers.js";

const nb = chip<typeof i440gx>("nb");
const SLOTS = setting<number[]>("dimmSlots");
const FOUR_SLOTS = 0x10;

export { CHECK_BITS_VALID, NEEDS_FILL } from "./notes.js";

/** Sets the boundary, page size, banks and ECC bit of every row. Gives the OR of all modules. */
function sizeRows(): number {
  const period = nb.NBXCFG.FREQ === "100MHz" ? 10 : 15;
  let needs = 0;
  let module = 0;
  let top = 0;
  let pages = 0;
  // One bit a row: four banks in bits 15:8, ECC chips in bits 7:0.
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
      const rowBits = rowBitsOf(module, row & 1);
      const page = columnBitsOf(module, row & 1) - 8;
      const size = ((module & FOUR_BANKS ? 4 : 2) << (rowBits + page)) >> 12; // in 8 MiB
      // The subtractions wrap, so each comparison bounds both ends.
      if (rowBits - 11 > 2 || page > 3 || size - 1 >= setting("maxRowMiB") / 8) {
        fail(0x24, `slot ${row >> 1}: unusable geometry`);
      }
      top += size;
      // Chips with 11 column bits are run with 8 KiB pages, like those with 10.
      pages |= (page === 3 ? 2 : page) << (2 * row);
      kinds |= ((module & (FOUR_BANKS | ECC)) / ECC) << row; // the two flags are a byte apart
    }
    nb.DRB[row] = top & 0xff; // 2 GiB is written as 0
  }

  nb.RPS = pages & 0xffff;
  nb.PGPOL = (kinds & 0xff00) | 0x07;
  nb.NBXCFG.NOECC = ~kinds & 0xff;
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
  if ((~needs & (REGISTERED | UNBUFFERED)) === 0) fail(0x23, "registered and unbuffered DIMMs are mixed");
  if ((~needs & (NO_CL2 | NO_CL3)) === 0) fail(0x28, "no common CAS latency");
  nb.BSPAD[0] = refreshCode(needs) | (needs & ECC ? NEEDS_FILL : 0);

  // These three flags are in the order of SRP, SRCD and CL, where a set bit is the faster timing.
  const slow = SLOWEST_TIMINGS ? SLOW_TRP | SLOW_TRCD | (needs & NO_CL3 ? 0 : NO_CL2) : needs;
  nb.SDRAMC =
    (leadOffDelay() << 8) | (SLOTS.length > 3 ? FOUR_SLOTS : 0) | (~slow & (SLOW_TRP | SLOW_TRCD | NO_CL2));
  nb.DRAMC = needs & REGISTERED ? 0x10 : 0x08;
}

export function readSpds(): void {
  post(0x10);
  if (!keepsWarmDram()) configureFromSpds();
}
