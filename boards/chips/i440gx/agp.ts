import { chip } from "lbsh";
import type { i440gx } from "./registers.js";

const nb = chip<typeof i440gx>("nb");

/** Linux turns the aperture on, and a CPU reset leaves it so. Sizing its BAR would then put it over the flash. */
export function closeAperture(): void {
  nb.NBXCFG.APEN = 0;
}
