/** The codes that the shared stage routines post. */
export const PC_POST_CODES = {
  1: "console",
  20: "L2 cache set-up",
  21: "the L2 cache could not be set up",
  64: "mainboard fixups",
  65: "the keyboard controller does not answer",
};
