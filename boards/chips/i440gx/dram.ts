/** Stage routines that bring up the SDRAM of a 440GX or 440BX, in the order in which they are needed. */
import { chip, delay, keepMemory, log, mem, pci, post, setting } from "lbsh";
import type { i440gx } from "./registers.js";
import { CHECK_BITS_VALID, configureFromSpds, NEEDS_FILL } from "./sizing.js";

const nb = chip<typeof i440gx>("nb");
const HOST = "00:00.0";

// The values of SDRAMC.SMS. As numbers they share one copy of the code; each name would get its own.
const NOP = 1;
const PRECHARGE = 2;
const MODE_SET = 3;
const REFRESH = 4;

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
  return (((nb.DRB[7] - 1) & 0xff) + 1) << 23; // 0 stands for 2 GiB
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
  post(0x11);
  const strength = setting<number[]>("bufferStrength");
  for (let index = 0; index < strength.length; index++) nb.MBSC[index] = strength[index];
  const speeds = setting<{ unbuffered: number; registered: number }>("bufferSpeed");
  const speed = nb.DRAMC.DT === "registered" ? speeds.registered : speeds.unbuffered;
  pci.write16(HOST, 0xca, speed & 0xffff); // MBFS[0] and MBFS[1]
  nb.MBFS[2] = (speed >> 16) & 0xff;
}

/** Writing SMS sends nothing. Each read then sends that command, to the one row that it falls in. */
function commandAllRows(command: number, times: number): void {
  if (isWarmStart()) return;
  nb.SDRAMC.SMS = command & 7;
  // A mode goes out on address bits 12:3. It asks for interleaved bursts of four, at the controller's latency.
  let offset = 0;
  if (command === MODE_SET) offset = nb.SDRAMC.CL === "two" ? 0x150 : 0x1d0;
  let start = 0;
  let tops = 0;
  for (let row = 0; row < 8; row++) {
    tops = row & 3 ? tops >> 8 : pci.read32(HOST, 0x60 + row); // four DRBs at a time
    if (row === 4 && command === MODE_SET) offset ^= 0x1ff8; // rows 4-7 see inverted address lines
    const top = tops & 0xff;
    for (let sent = 0; sent < times && top !== start; sent++) {
      mem.read32((start << 23) | offset);
      delay(1); // tRP, tRC
    }
    start = top;
  }
}

export function sendNop(): void {
  commandAllRows(NOP, 1);
  delay(200);
}

export function precharge(): void {
  commandAllRows(PRECHARGE, 1);
}

export function refreshEightTimes(): void {
  commandAllRows(REFRESH, 8);
}

export function setMode(): void {
  commandAllRows(MODE_SET, 1);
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
