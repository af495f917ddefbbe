import { hex, type ModelContext } from "lbsh";

export const PROTOCOLS = ["quick", "byte", "byteData", "wordData"] as const;
export type Protocol = (typeof PROTOCOLS)[number];

const DATA_BYTES: Record<Protocol, number> = { quick: 0, byte: 1, byteData: 1, wordData: 2 };

/** The 256-byte EEPROMs of the DIMMs. Like most real ones, they take writes. */
export class SpdBus {
  readonly #context: ModelContext;
  readonly #eeproms = new Map<number, { bytes: Uint8Array; pointer: number }>();

  constructor(context: ModelContext, slots: readonly number[]) {
    this.#context = context;
    context.dimms.forEach((spd, slot) => {
      if (!spd) return;
      const bytes = new Uint8Array(256).fill(0xff);
      bytes.set(spd.subarray(0, bytes.length));
      this.#eeproms.set(slots[slot], { bytes, pointer: 0 });
    });
  }

  /** `address` is `device << 1 | read`. Gives the bytes read, or `undefined` where nothing acknowledges. */
  transfer(protocol: Protocol, address: number, command: number, data: number[]): number[] | undefined {
    const eeprom = this.#eeproms.get(address >> 1);
    if (!eeprom) return undefined;
    const isRead = (address & 1) === 1;
    if (protocol === "quick") return [];
    if (protocol !== "byte" || !isRead) eeprom.pointer = command;
    const next = (): number => eeprom.pointer++ & 0xff;
    if (isRead) return Array.from({ length: DATA_BYTES[protocol] }, () => eeprom.bytes[next()]);
    if (protocol === "byte") return [];

    for (const byte of data.slice(0, DATA_BYTES[protocol])) eeprom.bytes[next()] = byte;
    this.#context.report({
      grade: "outOfSpec",
      rule: "spd-written",
      message: `byte ${command} of the SPD at ${hex(address >> 1)} was overwritten`,
      cause: this.#context.blame(),
      cure: "set bit 0 of the address register to read",
    });
    return [];
  }
}
