/**
 * Borrows an MTRR to cache the top of the flash, where the monitor's code is (Intel SDM, vol. 3, chapter 11).
 * The type is write-protect, so no line is ever dirty, and no other address changes its type.
 */
import type { Operation } from "../../../hardware/bus/access.js";
import { RESET_AREA } from "../../../hardware/bus/address-map.js";
import { MTRR, WRITE_BACK, WRITE_PROTECT } from "../../../hardware/bus/memory-types.js";
import { startWith } from "../../../support/caller.js";
import { LinkError } from "../../../support/errors.js";
import { MiB } from "../../../support/numbers.js";
import type { Link } from "./link.js";
import { runOperations, runOwn } from "./operations.js";

/** The one that boards' scripts keep for the flash. */
const RANGE = 7;
const BASE_MSR = MTRR.firstVariable + 2 * RANGE;
const MASK_MSR = BASE_MSR + 1;
const BASE = (RESET_AREA.start | WRITE_PROTECT) >>> 0;
const MASK = (-RESET_AREA.length | MTRR.on) >>> 0;
const HAS_MTRRS = 0x1000;
const ADDRESS_SIZES_LEAF = 0x80000008;
/** A P6 has so many, and does not say. */
const USUAL_ADDRESS_LINES = 36;
/** A write-back range no larger than this is cache-as-RAM, whose lines ours could push out. */
const LARGEST_CACHE_AS_RAM = MiB;

const read = (index: number): Operation => ({ kind: "readMsr", index });
const write = (index: number, [lo, hi]: number[]): Operation => ({ kind: "writeMsr", index, lo, hi });
const cpuid = (leaf: number): Operation => ({ kind: "cpuid", leaf, subleaf: 0 });

interface Loan {
  take: Operation[];
  giveBack: Operation[];
}

export class BootCache {
  isOn = false;
  readonly #link: Link;
  /** For the MTRRs as they were last read. */
  #loan: Loan | "unsafe" | undefined;
  #hasSoughtLeftover = false;

  constructor(link: Link) {
    this.#link = link;
  }

  /** Gives whether it has just been switched on. */
  async switchOn(signal?: AbortSignal): Promise<boolean> {
    if (this.isOn) return false;
    this.#loan ??= await this.#plan(signal);
    if (this.#loan === "unsafe") return false;
    const { failure } = await runOperations(this.#link, this.#loan.take);
    this.isOn = true;
    if (failure?.error instanceof LinkError) {
      throw new LinkError(
        `the board stopped answering as lbsh cached its flash: ${failure.error.message}`,
        `press its reset button, and ${startWith("--uncached")}`,
      );
    }
    if (!failure) return true;
    if (this.#link.state !== "attached") throw failure.error;
    await this.giveUp();
    return false;
  }

  /** Puts the MTRRs back as they were. The lines that stay behind are clean copies of the flash. */
  async switchOff(): Promise<void> {
    if (!this.isOn) return;
    const { results, failure } = await runOperations(this.#link, (this.#loan as Loan).giveBack);
    if (results.length > 0) this.isOn = false;
    // An unused base may hold bits from power-on that cannot be written back.
    if (failure && (this.isOn || this.#link.state !== "attached")) throw failure.error;
  }

  /** For where it brought nothing. It is tried again only once the MTRRs have changed. */
  async giveUp(): Promise<void> {
    await this.switchOff();
    this.#loan = "unsafe";
  }

  mtrrsChanged(): void {
    this.#loan = undefined;
  }

  /** A reset of the CPU alone keeps the MTRRs, and any other clears them. */
  async monitorRestarted(): Promise<void> {
    this.#hasSoughtLeftover = false;
    this.isOn &&= await this.#rangeIsOurs();
    // If the stage has run since and set ranges of its own, the MTRRs are no longer ours to switch off.
    if (this.isOn && (await this.#othersAreUsed())) {
      await this.dropLeftover();
      this.isOn = false;
    }
    if (!this.isOn) this.#loan = undefined;
  }

  /** An lbsh that was killed has not given its range back. Gives whether there was one. */
  async dropLeftover(): Promise<boolean> {
    const isLeft = !this.#hasSoughtLeftover && (await this.#rangeIsOurs());
    if (isLeft) {
      await runOwn(this.#link, [write(MASK_MSR, [0, 0])]);
      this.#loan = undefined;
    }
    this.#hasSoughtLeftover = true;
    return isLeft;
  }

  async #rangeIsOurs(): Promise<boolean> {
    const { results, failure } = await runOperations(this.#link, [read(BASE_MSR), read(MASK_MSR)]);
    // A CPU with no MTRRs faults.
    if (failure && (failure.error instanceof LinkError || this.#link.state !== "attached"))
      throw failure.error;
    return results[0]?.[0] === BASE && results[1]?.[0] === MASK;
  }

  async #othersAreUsed(): Promise<boolean> {
    const masks = Array.from({ length: RANGE }, (_, range) => read(MTRR.firstVariable + 2 * range + 1));
    return (await runOwn(this.#link, masks)).some(([mask]) => mask & MTRR.on);
  }

  async #plan(signal?: AbortSignal): Promise<Loan | "unsafe"> {
    const ask = (operations: Operation[]): Promise<number[][]> => runOwn(this.#link, operations, { signal });
    const [[, , , features], [lastLeaf]] = await ask([cpuid(1), cpuid(0x80000000)]);
    if (!(features & HAS_MTRRS)) return "unsafe";
    const [[capabilities], defaults] = await ask([read(MTRR.capabilities), read(MTRR.defaultType)]);
    const count = capabilities & 0xff;
    if (count <= RANGE) return "unsafe";
    const bases = Array.from({ length: count }, (_, range) => MTRR.firstVariable + 2 * range);
    const [base, ...masks] = await ask([read(BASE_MSR), ...bases.map((index) => read(index + 1))]);
    const used = [...masks.keys()].filter((range) => masks[range][0] & MTRR.on);
    const areOn = (defaults[0] & MTRR.on) !== 0;
    // Switching the MTRRs on would bring a script's unfinished ranges to life.
    if (used.includes(RANGE) || (!areOn && used.length > 0)) return "unsafe";
    const usedBases = await ask(used.map((range) => read(bases[range])));
    if (used.some((range, index) => isInTheWay(usedBases[index], masks[range]))) return "unsafe";

    const saysLines = lastLeaf >= ADDRESS_SIZES_LEAF && lastLeaf < ADDRESS_SIZES_LEAF + 0x100;
    const lines = saysLines ? (await ask([cpuid(ADDRESS_SIZES_LEAF)]))[0][0] & 0xff : USUAL_ADDRESS_LINES;
    const setDefaults = (value: number[]): Operation[] => (areOn ? [] : [write(MTRR.defaultType, value)]);
    return {
      // Fixed ranges stay off, and the default type is uncached.
      take: [
        write(BASE_MSR, [BASE, 0]),
        write(MASK_MSR, [MASK, 2 ** (lines - 32) - 1]),
        ...setDefaults([MTRR.on, 0]),
      ],
      giveBack: [write(MASK_MSR, masks[RANGE]), ...setDefaults(defaults), write(BASE_MSR, base)],
    };
  }
}

/** A range that has a say over the top of the flash, or that may be cache-as-RAM. */
function isInTheWay([base, baseHigh]: number[], [mask, maskHigh]: number[]): boolean {
  const overlaps = ((base ^ BASE) & mask & -RESET_AREA.length) === 0 && (baseHigh & maskHigh) === 0;
  return overlaps || ((base & 0xff) === WRITE_BACK && (mask & LARGEST_CACHE_AS_RAM) !== 0);
}
