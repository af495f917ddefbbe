import { longWork } from "../../support/long-work.js";
import { MiB } from "../../support/numbers.js";

/** With pako, since the bytes that Node's zlib gives depend on its version and on the CPU. */
export async function gzip(bytes: Uint8Array): Promise<Uint8Array> {
  // It loads node:crypto, which a command that only reads a ROM can do without.
  const { cached } = await import("./cache.js");
  return cached("gzip", [bytes], async () => {
    const { default: pako } = await import("pako");
    const pack = (): Uint8Array => pako.gzip(bytes, { level: bytes.length > 8 * MiB ? 6 : 9 });
    return bytes.length > MiB ? longWork(pack) : pack();
  });
}
