/** The stage and the board's hooks are done, and the loader is about to use RAM. */
export const LOADER_START = 0xc0;

export const LOADER_POST_CODES: Record<number, string> = {
  [LOADER_START]: "loader",
};
