/** The L2 latency of a Deschutes or a Katmai. Intel never published the figures: they are those that coreboot took from a BIOS. */
import { msr } from "lbsh";
import { readRegister } from "./back-side-bus.js";

const PLATFORM_ID = 0x17;
export const POWER_ON = 0x2a;
export const DESCHUTES = 0x650;

/** A clock is the multiplier's code and then the bus's, a digit each. Its latency follows, as BBL_CR_CTL3 takes it. */
// biome-ignore format: one line for each CPU and kind of tag chip
const LATENCIES = [
  // Deschutes, with tag chips of kind 0, and of kind 1 or 2
  0x0_10_02, 0x0_50_02, 0x0_20_04, 0x0_60_06, 0x0_00_08, 0x0_40_0c, 0x0_12_06, 0x0_52_0a, 0x0_22_0e, 0x0_62_10, 0x0_02_10,
  0x1_12_14, 0x1_52_16, 0x1_22_16, 0x1_62_16,
  // Katmai, with kinds 0, 1 and 2
  0x2_60_06, 0x2_00_08, 0x2_12_06, 0x2_52_0a, 0x2_22_0e, 0x2_62_10, 0x2_02_10, 0x2_42_02,
  0x2_11_0e, 0x2_51_0c, 0x2_21_02, 0x2_61_10, 0x2_01_10, 0x2_41_02,
  0x3_22_18, 0x3_62_18, 0x3_02_1a, 0x3_11_18,
  0x4_22_12, 0x4_62_14, 0x4_02_16, 0x4_42_1e, 0x4_11_12, 0x4_51_16, 0x4_21_1e, 0x4_61_14, 0x4_01_16, 0x4_41_1e,
];

/** The first digit of an entry, or one that no entry has. */
function tableFor(model: number): number {
  const tagChip = readRegister(0) & 0xf0;
  const kind = (tagChip & 0x20) === 0 ? 0 : tagChip === 0x20 ? 1 : 2;
  if (kind === 2 && tagChip !== 0x30) return 0xf;
  return model === DESCHUTES ? Math.min(kind, 1) : 2 + kind;
}

/** In bits 4:1. Gives 0 where it is not known. */
export function latencyOf(model: number): number {
  const fused = (msr.read(PLATFORM_ID).hi >>> 20) & 0x1e;
  if (fused !== 0) return fused;
  const clock = (msr.read(POWER_ON).lo >>> 18) & (model === DESCHUTES ? 0xf2 : 0xf3);
  const key = (tableFor(model) << 8) | clock;
  for (const entry of LATENCIES) if (entry >>> 8 === key) return entry & 0xff;
  return 0;
}
