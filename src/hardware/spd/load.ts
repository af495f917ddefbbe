import { existsSync } from "node:fs";
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { formatSize, MiB } from "../../support/numbers.js";
import { decodeSpd } from "./decode.js";
import { describedModule } from "./describe.js";
import { readSpdFile } from "./file.js";

const SIZES = /^\d+(?:[kmg](?:i?b)?)?(?:\+\d+[kmg](?:i?b)?)?(?:,|$)/i;
const WEAK = /,weak=([^,]*)/i;
/** Among the maker's own bytes of an SDR SPD, where the model looks for it. */
const WEAK_MARK = { text: "WEAK", at: 104 };
const SEED = /,seed=([^,]*)/i;

/** The SPD of each slot, from `--dimm` values. A file's bytes pass unjudged: refusing a module is the board's job. */
export function loadDimms(specs: readonly string[], slotCount: number): (Uint8Array | undefined)[] {
  const slots = new Array<Uint8Array | undefined>(slotCount).fill(undefined);
  const option = forCaller("--dimm", "the option dimms");
  for (const spec of specs) {
    const [, number, module] = /^(\d+)=(.+)$/s.exec(spec) ?? [];
    if (module === undefined) {
      throw new UsageError(`${option} takes SLOT=FILE or SLOT=SIZE, not "${spec}"`, "write it like 0=128M");
    }
    const slot = Number(number);
    if (slot >= slotCount) {
      throw new UsageError(
        `this board has no DIMM slot ${slot}`,
        slotCount ? `its slots are 0 to ${slotCount - 1}` : `it has no slots; leave out ${option}`,
      );
    }
    if (slots[slot]) throw new UsageError(`DIMM slot ${slot} is named twice`, "give each slot one module");
    slots[slot] = loadModule(module);
  }
  return slots;
}

/** A dump's path, or a description such as "256M,ecc". Either may have ",seed=N" or ",weak=OFFSET". */
export function loadModule(text: string): Uint8Array {
  if (existsSync(text)) return readSpdFile(text);
  const weak = WEAK.exec(text)?.[1];
  if (weak !== undefined) return withWeakCell(loadModule(text.replace(WEAK, "")), weak);
  const seed = SEED.exec(text)?.[1];
  if (seed === undefined) return SIZES.test(text) ? describedModule(text) : readSpdFile(text);
  if (!/^(\d+|0x[\da-f]+)$/i.test(seed) || Number(seed) >= 0xffffffff)
    throw new UsageError(`a seed is a whole number below 4294967295, not "${seed}"`, "write it like seed=7");
  const module = text.replace(SEED, "");
  if (SEED.test(module)) throw new UsageError("a module has one seed");
  return withSerial(loadModule(module), Number(seed));
}

/** The offset goes into the SPD, so a journal that has the SPD has the cell. */
function withWeakCell(spd: Uint8Array, text: string): Uint8Array {
  const { type, sdr } = decodeSpd(spd);
  if (!sdr) throw new UsageError(`only an SDR module can be given a weak cell, and this one is ${type}`);
  const size = sdr.rows.reduce((sum, { sizeMiB }) => sum + sizeMiB * MiB, 0);
  if (!/^(\d+|0x[\da-f]+)$/i.test(text) || Number(text) >= size) {
    const cause = `a weak cell is a byte's offset in its module, below ${formatSize(size)}, not "${text}"`;
    throw new UsageError(cause, "write it like weak=0x100040");
  }
  const bytes = Buffer.alloc(Math.max(spd.length, 128), 0xff).fill(spd, 0, spd.length);
  if (bytes.indexOf(WEAK_MARK.text, WEAK_MARK.at) === WEAK_MARK.at)
    throw new UsageError("a module has one weak cell");
  bytes.writeUInt32LE(Number(text), WEAK_MARK.at + bytes.write(WEAK_MARK.text, WEAK_MARK.at));
  return Uint8Array.from(bytes);
}

/** A model seeds a module's data eyes with its serial number, so a journal that has the SPD has the seed. */
function withSerial(spd: Uint8Array, serial: number): Uint8Array {
  const { type, checksumOk } = decodeSpd(spd);
  if (type !== "DDR2" && type !== "DDR3")
    throw new UsageError(`only DDR2 and DDR3 modules have data eyes to seed, and this one is ${type}`);
  const bytes = Buffer.alloc(Math.max(spd.length, 128), 0xff).fill(spd, 0, spd.length);
  bytes.writeUInt32BE(serial, type === "DDR3" ? 122 : 95);
  if (type === "DDR3" && checksumOk) bytes.writeUInt16LE(decodeSpd(bytes).checks[0].computed, 126);
  return Uint8Array.from(bytes);
}
