export const Cr0 = {
  protection: 0x1,
  monitorFpu: 0x2,
  emulateFpu: 0x4,
  taskSwitched: 0x8,
  alwaysSet: 0x10,
  writeProtect: 0x1_0000,
  notWriteThrough: 0x2000_0000,
  cacheDisable: 0x4000_0000,
  paging: 1 << 31,
} as const;

export const Cr4 = { largePages: 0x10, pae: 0x20, sse: 0x200 } as const;

export const EFER_MSR = 0xc000_0080;
