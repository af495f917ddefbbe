/**
 * Stage routines that power up the SDRAM of a 440GX or 440BX, in the order in which they are needed. `dimms.ts` comes first.
 *
 * - Intel 440GX AGPset: 82443GX Host Bridge/Controller datasheet, order number 290638
 * - Intel 440BX AGPset: 82443BX Host Bridge/Controller datasheet, order number 290633
 * - Intel, PC SDRAM Specification, revision 1.7: the power-up sequence and the mode register
 */
import { chip, delay, keepMemory, MiB, mem, post, setting } from "lbsh";
import { CHECK_BITS_VALID, isWarmStart, NEEDS_FILL, REFRESH_CODE } from "./notes.js";
import type { i440gx } from "./registers.js";

export { isWarmStart } from "./notes.js";
export { readSpds } from "./sizing.js";

const nb = chip<typeof i440gx>("nb");
const ROWS = 8;
const DRB_UNIT = 8 * MiB;

/** An SDRAM's mode register. */
const BURSTS_OF_FOUR = 0x02;
const INTERLEAVED = 0x08;
const CAS_LATENCY_SHIFT = 4;

/** In MiB. */
export function rowTop(row: number): number {
  const units = nb.DRB[row];
  return units === 0 && row === 7 && nb.DRB[6] !== 0 ? 2048 : units * 8;
}

export function lowMemory(): number {
  return (nb.DRB[7] || 256) * DRB_UNIT; // 0 stands for 2 GiB
}

/** What a board's buffers need from this many rows on: in its first two slots, and in all. */
interface HeavyLoad {
  firstRows: number;
  allRows: number;
  strength: number[];
  speed: number;
}

function rowsBelow(end: number): number {
  let rows = 0;
  for (let row = 0, start = 0; row < end; row++) {
    const top = nb.DRB[row];
    if (top !== start) rows++;
    start = top;
  }
  return rows;
}

function writeBuffers(strength: number[], speed: number): void {
  for (let index = 0; index < strength.length; index++) nb.MBSC[index] = strength[index];
  for (let index = 0; index < 3; index++) nb.MBFS[index] = (speed >> (8 * index)) & 0xff;
}

export function setBuffers(): void {
  if (isWarmStart()) return;
  post(0x11);
  for (const { firstRows, allRows, strength, speed } of setting<HeavyLoad[]>("heavyLoads", [])) {
    if (rowsBelow(4) < firstRows || rowsBelow(ROWS) < allRows) continue;
    writeBuffers(strength, speed);
    return;
  }
  const speeds = setting<{ unbuffered: number; registered: number }>("bufferSpeed");
  const speed = nb.DRAMC.DT === "registered" ? speeds.registered : speeds.unbuffered;
  writeBuffers(setting<number[]>("bufferStrength"), speed);
}

/** The mode goes out on address bits 12:3, which rows 4 to 7 see inverted. */
function modeOffset(row: number, casLatency: number): number {
  const mode = (casLatency << CAS_LATENCY_SHIFT) | INTERLEAVED | BURSTS_OF_FOUR;
  return (row < 4 ? mode : mode ^ 0x3ff) << 3;
}

/** Writing SMS sends nothing. Each read then sends that command, to the one row that it falls in. */
function commandAllRows(command: "nop" | "precharge" | "refresh" | "modeSet", times = 1): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = command;
  const casLatency = command === "modeSet" && nb.SDRAMC.CL === "two" ? 2 : 3;
  const tops = [...nb.DRB];
  let start = 0;
  for (let row = 0; row < ROWS; row++) {
    if (tops[row] === start) continue;
    const offset = command === "modeSet" ? modeOffset(row, casLatency) : 0;
    for (let sent = 0; sent < times; sent++) {
      mem.read32(start * DRB_UNIT + offset);
      delay(1); // tRP, tRC
    }
    start = tops[row];
  }
}

export function sendNop(): void {
  commandAllRows("nop");
  delay(200);
}

export function precharge(): void {
  commandAllRows("precharge");
}

export function refreshEightTimes(): void {
  commandAllRows("refresh", 8);
}

export function setMode(): void {
  commandAllRows("modeSet");
}

export function startDram(): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = "normal";
  nb.PMCR = setting("powerControl");
  nb.DRAMC.DRR = nb.BSPAD[0] & REFRESH_CODE;
  post(0x13);
}

/** Check bits are arbitrary after power-on. Memory that is being kept is never filled, and so runs without ECC. */
export function startEcc(): void {
  const notes = nb.BSPAD[0];
  if ((notes & (NEEDS_FILL | CHECK_BITS_VALID)) === 0) return;
  if (notes & NEEDS_FILL && keepMemory()) return;
  nb.NBXCFG.DDIM = "scrub"; // even a CPU reset turns it off
  if (notes & CHECK_BITS_VALID) return;
  post(0x12);
  mem.fill(0, 0xa0000, 0);
  mem.fill(0x100000, lowMemory() - 0x100000, 0);
  // The fill itself met bad check bits.
  nb.EAP.set({ MBE: 1, SBE: 1 });
  nb.ERRSTS.set({ MEF: 1, SEF: 1 });
  nb.BSPAD[0] = notes ^ (NEEDS_FILL | CHECK_BITS_VALID);
}

export function rowCount(): number {
  return ROWS;
}

export function dramIsUp(): boolean {
  return isWarmStart() && nb.SDRAMC.SMS === "normal";
}

/** Reviving never writes, so only an ECC fill that was cut short has cost anything. */
export function wouldLoseMemory(): boolean {
  return (nb.BSPAD[0] & NEEDS_FILL) !== 0 && nb.NBXCFG.DDIM !== "none";
}
