import type { EmulationRule } from "lbsh";

/** For the `emulation` of a board whose PIIX4 has the names that `placePiix4` gives it. */
export const PIIX4_RULES: readonly EmulationRule[] = [
  {
    register: "pmio.GLBCTL.SMI_EN",
    action: "drop",
    why: "an SMI would take the board's CPU to a handler that is only on the host",
  },
];
