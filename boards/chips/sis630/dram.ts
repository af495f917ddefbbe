/** Stage routines that bring up the SDRAM of a SiS 630. Its timing registers are unknown, and left as reset. */
import { chip, delay, fail, log, post, setting } from "lbsh";
import {
  columnBitsOf,
  FOUR_BANKS,
  NO_CL3,
  REFRESH_4US,
  REGISTERED,
  readModule,
  rowBitsOf,
  TWO_ROWS,
} from "../sdram/spd.js";
import { readWord, selectDevice } from "../smbus/stage.js";
import type { sis630 } from "./registers.js";

const nb = chip<typeof sis630>("nb");
const SLOTS = setting<number[]>("dimmSlots");
const PERIOD_NS = 10;
const TWO_SIDES = 0x20;

/** By GEOMETRY code, the hex digits of row bits, column bits and banks. */
// biome-ignore format: four codes a line
const SHAPES = [
  0xb82, 0xd82, 0xc84, 0xd84,
  0xb92, 0xd92, 0xc94, 0xd94,
  0xba2, 0xda2, 0xca4, 0xda4,
  0xb84, 0xdb2, 0xcb4, 0xdb4,
];

export function isWarmStart(): boolean {
  return nb.REFRESH.ON === 1;
}

function shapeOf(module: number, side: number): number {
  return (rowBitsOf(module, side) << 8) | (columnBitsOf(module, side) << 4) | (module & FOUR_BANKS ? 4 : 2);
}

/** The value for the slot's DIMM register. */
function typeOf(module: number, slot: number): number {
  if (module & REGISTERED) fail(0x23, `slot ${slot}: registered DIMMs cannot run here`);
  if (module & NO_CL3) fail(0x28, `slot ${slot}: no CAS latency 3`);
  if (module & REFRESH_4US) fail(0x26, `slot ${slot}: no refresh rate is fast enough`);
  const shape = shapeOf(module, 0);
  let code = 0;
  while (SHAPES[code] !== shape) if (++code === SHAPES.length) fail(0x24, `slot ${slot}: unusable geometry`);
  if ((module & TWO_ROWS) === 0) return code;
  if (shapeOf(module, 1) === shape) return code | TWO_SIDES;
  log(`slot ${slot}: the second row is unlike the first, and is left out`);
  return code;
}

export function readSpds(): void {
  post(0x10);
  if (isWarmStart()) {
    log("warm start: DRAM is kept");
    return;
  }
  nb.MDCTL.MDOE = 1;
  let present = 0;
  for (let slot = 0; slot < SLOTS.length; slot++) {
    selectDevice(SLOTS[slot]);
    const module = readModule(slot, PERIOD_NS, readWord);
    if (module === 0) continue;
    nb.DIMM[slot] = typeOf(module, slot) & 0xff;
    present |= 1 << slot;
  }
  if (present === 0) fail(0x20, "no DIMM");
  nb.DRAMSTS = present & 7; // and no shared video memory: the console is serial
}

export function precharge(): void {
  if (isWarmStart()) return;
  post(0x11);
  delay(200);
  nb.DRAMCMD.COMMAND = "precharge";
  delay(1); // tRP
}

export function refreshEightTimes(): void {
  if (isWarmStart()) return;
  for (let sent = 0; sent < 8; sent++) {
    nb.DRAMCMD.COMMAND = "refresh";
    delay(1); // tRC
  }
}

export function setMode(): void {
  if (!isWarmStart()) nb.DRAMCMD.COMMAND = "modeSet";
}

export function startDram(): void {
  nb.REFRESH.ON = 1;
  post(0x13);
}

export function rowCount(): number {
  return 2 * SLOTS.length;
}

/** In MiB. */
export function rowTop(last: number): number {
  const present = nb.DRAMSTS.PRESENT;
  let top = 0;
  for (let row = 0; row <= last; row++) {
    if (((present >> (row >> 1)) & 1) === 0) continue;
    const type = nb.DIMM[row >> 1];
    const shape = SHAPES[type & 0x0f];
    if ((row & 1) === 0 || type & TWO_SIDES)
      top += (shape & 7) << ((shape >> 8) + ((shape >> 4) & 0x0f) - 17);
  }
  return top;
}

export function lowMemory(): number {
  const shared = nb.DRAMSTS;
  return (rowTop(2 * SLOTS.length - 1) - (shared & 0x80 ? 2 << ((shared >> 4) & 7) : 0)) << 20;
}

export function wouldLoseMemory(): boolean {
  return false;
}
