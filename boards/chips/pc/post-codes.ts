/** The codes that the shared stage routines post. */
export const PC_POST_CODES = {
  1: "console",
  64: "mainboard fixups",
  65: "the keyboard controller does not answer",
};
