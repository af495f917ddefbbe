/**
 * The hash that the routine in RAM works out. A CRC will not do: a ROM holds data followed by its own CRC, and any
 * two such runs of one length leave the CRC of the whole the same.
 */
export const HASH = { PIECE: 1024, FACTOR: 0x9e3779b1, ROTATION: 13 };

export function hashOf(bytes: Uint8Array): number {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let hash = 0;
  for (let at = 0; at < bytes.length; at += 4) {
    hash = Math.imul(hash ^ words.getInt32(at, true), HASH.FACTOR);
    hash = (hash << HASH.ROTATION) | (hash >>> (32 - HASH.ROTATION));
  }
  return hash >>> 0;
}
