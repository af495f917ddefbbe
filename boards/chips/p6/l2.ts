/**
 * Starts the L2 cache of a Klamath, a Deschutes or a Katmai, which is on chips of its own and off after reset.
 *
 * - Intel SDM, vol. 4, "MSRs in the P6 family processors": BBL_CR_CTL3 and the commands
 * - coreboot's slot_1/l2_cache.c, for the order of the steps and the L2's own registers, which no manual has
 */
import { cpuid, log, msr, post, tryWbinvd } from "lbsh";
import { holdsScratch } from "../pc/internal/cache-as-ram.js";
import {
  CHECK_BITS,
  COMMAND,
  hasLaterTagChip,
  keptBits,
  reachesFirstLine,
  readRegister,
  send,
  setData,
  WRITE_LINE,
  writeRegister,
} from "./internal/back-side-bus.js";
import { DESCHUTES, latencyOf, POWER_ON } from "./internal/latency.js";

const GENUINE_INTEL = 0x756e6547;
const KLAMATH = 0x630;
const KATMAI = 0x670;
const DEFAULT_TYPE = 0x2ff;
const MTRRS_ON = 0x800;

/** BBL_CR_CTL3 and its fields. */
const CONTROL = 0x11e;
const CONFIGURED = 0x1;
const LATENCY = 0x1e;
const ECC_ON = 0x20;
const PARITY_ON = 0xc0;
const ENABLED = 0x100;
const BANKS = 0x1800;
const SIZE = 0x3e000;
const SIZE_256K = 0x2000;
const STATE_CHECKS_ON = 0x40000;
const ADDRESS_RANGE = 0x700000;
const ABSENT = 0x800000;

/** In BBL_CR_CTL. */
const CHECK_BITS_GIVEN = 0x40000;
const LINE_BYTES = 32;
const WAYS = 4;
/** That of a cache of 128 KiB, whose SIZE is 0. */
const SMALLEST_WAY = 0x8000;

function model(): number {
  return cpuid(1).eax & 0xfff0;
}

function control(): number {
  return msr.read(CONTROL).lo;
}

function setControl(fields: number, value: number): void {
  const { lo, hi } = msr.read(CONTROL);
  msr.write(CONTROL, (lo & ~fields) | value, hi);
}

function setMtrrs(on: number): void {
  msr.write(DEFAULT_TYPE, (msr.read(DEFAULT_TYPE).lo & ~MTRRS_ON) | on, 0);
  tryWbinvd();
}

/** The L2 is not specified at these two multipliers. */
function hasUsableClock(): boolean {
  const multiplier = (msr.read(POWER_ON).lo >>> 22) & 0xf;
  return model() === KLAMATH
    ? (multiplier & 7) !== 3 && (multiplier & 7) !== 4
    : multiplier !== 3 && multiplier !== 12;
}

function setLatency(): boolean {
  const latency = latencyOf(model());
  if (latency === 0) return false;
  // The CPU answers a latency with two bits for the L2, which must get them while the old latency still holds.
  const old = control() & LATENCY;
  setControl(LATENCY, latency);
  const timing = (control() >>> 26) & 3;
  setControl(LATENCY, old);
  writeRegister(4, (readRegister(4) & ~3) | timing);
  setControl(LATENCY, latency);
  return true;
}

/** Only a cartridge with ECC chips gives back the check bits that were written. */
function hasEcc(): boolean {
  msr.write(COMMAND, msr.read(COMMAND).lo | CHECK_BITS_GIVEN, 0);
  msr.write(CHECK_BITS, 0xaa55aa55, 0);
  reachesFirstLine(0, 0xaaaaaaaa);
  msr.write(COMMAND, msr.read(COMMAND).lo & ~CHECK_BITS_GIVEN, 0);
  return msr.read(CHECK_BITS).lo === 0xaa55aa55;
}

/** With the largest size that the CPU takes, the lines repeat at the real one. */
function measureSize(): boolean {
  let size = SIZE_256K;
  for (; (size & SIZE) !== 0; size <<= 1) {
    setControl(SIZE, size);
    if ((control() & SIZE) !== size) break;
  }
  setControl(SIZE, (size >>> 1) & SIZE);
  if (!reachesFirstLine(0, 0xaaaaaaaa)) return false;
  let wayBytes = SMALLEST_WAY;
  for (; !reachesFirstLine(wayBytes, 0x55555555); wayBytes <<= 1) if (wayBytes >>> 3 > SIZE) return false;
  setControl(SIZE, (wayBytes >>> 3) & SIZE);
  const chips = readRegister(2) & 3;
  writeRegister(2, ((control() & SIZE) >>> (11 + chips)) | chips);
  return true;
}

function askSize(): boolean {
  const chips = readRegister(2);
  const size = (1 << ((chips >>> 6) * (chips & 7))) & 0xf;
  setControl(SIZE, size << 14);
  return size !== 0 && reachesFirstLine(0, 0xaaaaaaaa);
}

function configure(): boolean {
  if (!hasUsableClock()) return false;
  setControl(CONFIGURED | ECC_ON | PARITY_ON | BANKS | SIZE | ADDRESS_RANGE, STATE_CHECKS_ON);
  setData(0);
  if (model() === KLAMATH) setControl(SIZE, 2 * SIZE_256K);
  else if (!setLatency()) return false;
  if (hasLaterTagChip()) setControl(PARITY_ON, PARITY_ON);
  if (hasEcc()) setControl(ECC_ON, ECC_ON);
  setControl(ADDRESS_RANGE, (hasLaterTagChip() ? 7 : readRegister(3) & 7) << 20);
  return hasLaterTagChip() ? askSize() : measureSize();
}

/** Tags are arbitrary after power-on, so a line that was left out could answer for RAM. */
function invalidateLines(): boolean {
  const wayBytes = Math.max(SMALLEST_WAY, (control() & SIZE) << 3);
  const kept = keptBits();
  setData(0);
  for (let address = 0; address < wayBytes; address += LINE_BYTES) {
    for (let way = 0; way < WAYS; way++) if (!send(WRITE_LINE | (way << 8), address, kept)) return false;
  }
  return true;
}

function enable(): void {
  setControl(CONFIGURED, CONFIGURED);
  tryWbinvd();
  writeRegister(5, 0);
  if (model() === DESCHUTES) {
    // The BIOS does this too. Nobody knows why.
    const latency = control() & LATENCY;
    setControl(LATENCY, 0x0a);
    setControl(LATENCY, latency);
  }
  setControl(ENABLED, ENABLED);
}

/** Comes after `cacheRamAndFlash`, since uncached it would take seconds. Where it fails, the board boots with no L2. */
export function startL2(): void {
  if (cpuid(0).ebx !== GENUINE_INTEL || ![KLAMATH, DESCHUTES, KATMAI].includes(model())) return;
  if (control() & (ABSENT | ENABLED) || holdsScratch()) return;
  post(0x14);
  log("starting the L2 cache: a moment from a ROM, minutes if run over a serial line");
  const wereOn = msr.read(DEFAULT_TYPE).lo & MTRRS_ON;
  setMtrrs(0);
  const isConfigured = configure();
  setMtrrs(wereOn);
  if (!isConfigured || !invalidateLines()) {
    post(0x15);
    log("the L2 cache could not be set up; going on without it");
    return;
  }
  setMtrrs(0);
  enable();
  setMtrrs(wereOn);
}
