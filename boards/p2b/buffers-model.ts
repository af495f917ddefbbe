import type { Buffers } from "../chips/i440gx/setup-model.js";

/** What the P2B's wiring needs, signal by signal, as coreboot's i440bx/raminit.c lists it for three slots. */
export function buffersFor(rowsInSlot: readonly number[]): Buffers {
  const [first, second, third] = rowsInSlot;
  const loadsAddressBusA = first + second > 2;
  const loadsDataMasks = first + second + third > 4;
  return {
    strength: [
      loadsDataMasks ? 0xba : 0xaa,
      loadsAddressBusA ? 0xfe : 0xea,
      0xaf,
      0x0a,
      loadsAddressBusA ? 0xb0 : 0xf0,
    ],
    speed: [loadsDataMasks ? 0x02 : 0x00, 0x00, loadsAddressBusA ? 0x5e : 0x1e],
  };
}
