/**
 * The functions that a board's `hooks.ts` may export, in the stage language, so that lbsh can ask about a
 * chipset without naming one. Each takes and gives 32-bit values. The shell calls them without recording.
 */
export const HOOKS = {
  openConsole: "makes the UART answer where the board's `console` says, at its baud rate",
  openScratch: "makes the board's scratch memory answer, before a stage that needs it",
  closeScratch: "undoes that, after the stage",
  lowMemory: "gives the bytes of RAM from address 0, once DRAM is up",
  highMemoryMiB: "gives the RAM above 4 GiB",
  isWarmStart: "tells, when asked before the stage, whether DRAM has been running since before this reset",
  rowCount: "gives the number of DRAM rows that the controller has",
  rowTop: "takes (row), and gives the end of a row in MiB; an empty row ends where the one before it does",
  dramIsUp: "tells, from registers alone, whether RAM may be used",
  wouldLoseMemory: "tells whether starting DRAM again now could lose its contents",
  openSmbus: "makes the SMBus host answer",
  smbusRead: "takes (device, offset), and gives a byte, or 0x100 where nothing answers",
  openSuperIo: "enters the Super I/O's configuration mode",
  closeSuperIo: "leaves it",
  flashWindow: "gives the bytes below 4 GiB that reach the flash",
  openFlash: "makes the chipset decode the whole flash, and enables writes to it",
  flashIsWritable: "reads the enable bits back, and tells whether writes reach the flash",
  closeFlash: "disables writes to the flash",
} as const;

export type HookName = keyof typeof HOOKS;

/** The hooks that are compiled into a ROM. They take no arguments. */
export const ROM_HOOKS: readonly HookName[] = [
  "openConsole",
  "lowMemory",
  "highMemoryMiB",
  "isWarmStart",
  "openScratch",
  "closeScratch",
  "openFlash",
  "closeFlash",
];
