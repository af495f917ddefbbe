export interface SpdCheck {
  /** The bytes covered, as "0-62". */
  bytes: string;
  stored: number;
  computed: number;
}

/** Up to DDR2, byte 63 holds the sum of the bytes before it. */
export function sumCheck(bytes: Uint8Array): SpdCheck {
  const computed = bytes.subarray(0, 63).reduce((sum, byte) => sum + byte, 0) & 0xff;
  return { bytes: "0-62", stored: bytes[63], computed };
}

/** From DDR3 on, a CRC-16 (polynomial 0x1021) of bytes `first` to `last` is stored low byte first. */
export function crcCheck(bytes: Uint8Array, first: number, last: number, storedAt: number): SpdCheck {
  let computed = 0;
  for (const byte of bytes.subarray(first, last + 1)) {
    computed ^= byte << 8;
    for (let bit = 0; bit < 8; bit++)
      computed = ((computed << 1) ^ (computed & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return { bytes: `${first}-${last}`, stored: bytes[storedAt] | (bytes[storedAt + 1] << 8), computed };
}
