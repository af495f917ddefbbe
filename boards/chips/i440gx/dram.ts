/** Stage routines that bring up the SDRAM of a 440GX or 440BX, in the order in which they are needed. */
import { chip, delay, keepMemory, log, mem, post, setting } from "lbsh";
import type { i440gx } from "./registers.js";
import { CHECK_BITS_VALID, configureFromSpds, NEEDS_FILL } from "./sizing.js";

const nb = chip<typeof i440gx>("nb");

/** Refresh is turned on last and survives a CPU reset. While it runs, every step leaves DRAM alone. */
export function isWarmStart(): boolean {
  return nb.DRAMC.DRR !== "off";
}

/** In MiB. */
export function rowTop(row: number): number {
  const units = nb.DRB[row];
  return units === 0 && row === 7 && nb.DRB[6] !== 0 ? 2048 : units * 8;
}

export function lowMemory(): number {
  return rowTop(7) << 20;
}

export function readSpds(): void {
  post(0x10);
  if (isWarmStart()) {
    log("warm start: DRAM is kept");
    nb.BSPAD[0] &= ~NEEDS_FILL; // left over where DRAM was revived, and never filled
  } else configureFromSpds();
}

export function setBuffers(): void {
  if (isWarmStart()) return;
  const strength = setting<number[]>("bufferStrength");
  for (let index = 0; index < strength.length; index++) nb.MBSC[index] = strength[index];
  const speeds = setting<{ unbuffered: number; registered: number }>("bufferSpeed");
  const speed = nb.DRAMC.DT === "registered" ? speeds.registered : speeds.unbuffered;
  for (let index = 0; index < 3; index++) nb.MBFS[index] = (speed >> (8 * index)) & 0xff;
}

/** Writing SMS sends nothing. Each read then sends that command, to the one row that it falls in. */
function readEveryRow(times: number, mode: number): void {
  let start = 0;
  for (let row = 0; row < 8; row++) {
    const top = rowTop(row);
    // A mode goes out on address bits 12:3, which rows 4-7 see inverted.
    const lines = mode !== 0 && row >= 4 ? mode ^ 0x3ff : mode;
    for (let sent = 0; sent < times && top > start; sent++) {
      mem.read32((start << 20) | (lines << 3));
      delay(1); // tRP, tRC
    }
    start = top;
  }
}

export function sendNop(): void {
  if (isWarmStart()) return;
  post(0x11);
  nb.SDRAMC.SMS = "nop";
  readEveryRow(1, 0);
  delay(200);
}

export function precharge(): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = "precharge";
  readEveryRow(1, 0);
}

export function refreshEightTimes(): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = "refresh";
  readEveryRow(8, 0);
}

/** Interleaved bursts of four, at the controller's CAS latency. */
export function setMode(): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = "modeSet";
  readEveryRow(1, nb.SDRAMC.CL === "two" ? 0x2a : 0x3a);
}

export function startDram(): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = "normal";
  nb.PMCR = setting("powerControl");
  nb.DRAMC.DRR = nb.BSPAD[0] & 7;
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
  nb.EAP = 0x03;
  nb.ERRSTS = 0x11;
  nb.BSPAD[0] = notes ^ (NEEDS_FILL | CHECK_BITS_VALID);
}

export function rowCount(): number {
  return 8;
}

export function dramIsUp(): boolean {
  return isWarmStart() && nb.SDRAMC.SMS === "normal";
}

/** Reviving never writes, so only an ECC fill that was cut short has cost anything. */
export function wouldLoseMemory(): boolean {
  return (nb.BSPAD[0] & NEEDS_FILL) !== 0 && nb.NBXCFG.DDIM !== "none";
}
