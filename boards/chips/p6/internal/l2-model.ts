import { type Finding, KiB } from "lbsh";
import type { Reporter } from "../../model/device.js";
import { fails, outOfSpec } from "../../sdram/setup.js";

/** The L2 chips of a Slot 1 cartridge. */
export interface L2Chips {
  sizeKiB: 128 | 256 | 512 | 1024 | 2048;
  /** The least that works, as bits 4:1 of BBL_CR_CTL3 count it. */
  latency: number;
  hasEcc?: boolean;
  /** Its registers 0 and 2, where they are not those of one early tag chip. */
  registers?: { 0: number; 2: number };
}

const MSR = {
  data: 0x88,
  address: 0x116,
  checkBits: 0x118,
  command: 0x119,
  trigger: 0x11a,
  busy: 0x11b,
  control: 0x11e,
};
const BIT = { configured: 1, ecc: 1 << 5, enabled: 1 << 8, absent: 1 << 23, checkBitsGiven: 1 << 18 };
const SIZE_SHIFT = 13;
const SIZE_FIELD = 0x1f << SIZE_SHIFT;
const WRITABLE = 0x77e1ff;
/** Four ways, and the slowest latency. */
const CONTROL_AT_RESET = 0x41e;
const LARGEST_SIZE = 8;
const WAYS = 4;
const LINE_BYTES = 32;
const EMPTY_LINE = { data: new Array<number>(8).fill(0xffffffff), checkBits: 0 };

/** The BBL_CR registers, and the tags and data behind them. With no chips it is a Celeron's, which says so. */
export class L2Model {
  /** Whether the MTRRs let anything be cached. */
  isCaching = false;
  readonly #chips: L2Chips | undefined;
  readonly #reporter: Reporter;
  readonly #registers: number[];
  readonly #lines = new Map<number, typeof EMPTY_LINE & { isInvalid: boolean }>();
  #data = new Array<number>(8).fill(0);
  #msrs: Record<number, number>;

  constructor(chips: L2Chips | undefined, reporter: Reporter) {
    this.#chips = chips;
    this.#reporter = reporter;
    this.#registers = [chips?.registers?.[0] ?? 0x10, 0, chips?.registers?.[2] ?? 0, 3, 0, 1];
    this.#msrs = { [MSR.address]: 0, [MSR.checkBits]: 0, [MSR.command]: 0, [MSR.trigger]: 0, [MSR.busy]: 0 };
    this.#msrs[MSR.control] = CONTROL_AT_RESET | (chips ? 0 : BIT.absent);
  }

  msr(index: number, written?: readonly [lo: number, hi: number]): number[] | undefined {
    if (index >= MSR.data && index < MSR.data + 4) {
      const at = 2 * (index - MSR.data);
      if (written) this.#data.splice(at, 2, ...written);
      return written ? [] : this.#data.slice(at, at + 2);
    }
    const value = this.#msrs[index];
    if (value === undefined) return undefined;
    if (!written) {
      // A command lasts for one look at BUSY.
      if (index === MSR.busy) this.#msrs[index] = 0;
      return [value, 0];
    }
    if (index === MSR.control) this.#setControl(written[0]);
    else if (index === MSR.trigger) this.#trigger();
    else if (index !== MSR.busy) this.#msrs[index] = written[0];
    return [];
  }

  get #wayBytes(): number {
    return Math.max(0.5, (this.#msrs[MSR.control] & SIZE_FIELD) >>> SIZE_SHIFT) * 64 * KiB;
  }

  #setControl(value: number): void {
    const old = this.#msrs[MSR.control];
    const writable = (value & SIZE_FIELD) >>> SIZE_SHIFT > LARGEST_SIZE ? WRITABLE & ~SIZE_FIELD : WRITABLE;
    this.#msrs[MSR.control] = (old & ~writable) | (value & writable);
    if (!this.#chips || !(value & ~old & BIT.enabled)) return;
    for (const finding of this.#judge(this.#chips, value)) this.#reporter.blame(finding);
  }

  #trigger(): void {
    if (this.#msrs[MSR.busy]) {
      const message = "an L2 command is sent while the last is still running, and is lost";
      this.#reporter.blame(fails("l2-busy", message, undefined, "wait for bit 0 of BBL_CR_BUSY to clear"));
      return;
    }
    this.#msrs[MSR.busy] = 1;
    if (!this.#chips) return;
    const { [MSR.address]: address, [MSR.command]: control } = this.#msrs;
    const [command, way, register] = [control & 0x1f, (control >>> 8) & 3, (address >>> 5) & 0x3f];
    const set = Math.floor(
      (address % Math.min(this.#wayBytes, (this.#chips.sizeKiB * KiB) / WAYS)) / LINE_BYTES,
    );
    const line = this.#lines.get(set * WAYS + way) ?? EMPTY_LINE;
    if (command === 0x02) this.#msrs[MSR.address] = ((this.#registers[register] ?? 0) << 21) >>> 0;
    else if (command === 0x03 && register > 0) this.#registers[register] = (address >>> 21) & 0xff;
    else if (command === 0x0e) [this.#data, this.#msrs[MSR.checkBits]] = [[...line.data], line.checkBits];
    else if (command >= 0x1c) {
      const checkBits = this.#chips.hasEcc && control & BIT.checkBitsGiven ? this.#msrs[MSR.checkBits] : 0;
      this.#lines.set(set * WAYS + way, { data: [...this.#data], checkBits, isInvalid: command === 0x1c });
    }
  }

  *#judge({ sizeKiB, latency, hasEcc }: L2Chips, control: number): Generator<Finding> {
    const on = "the L2 is switched on";
    const toldKiB = (this.#wayBytes * WAYS) / KiB;
    const lines = (Math.min(sizeKiB, toldKiB) * KiB) / LINE_BYTES;
    const arbitrary = lines - [...this.#lines.values()].filter(({ isInvalid }) => isInvalid).length;
    const toldLatency = (control >>> 1) & 0xf;
    if (arbitrary > 0) {
      const message = `${on} with ${arbitrary} of its ${lines} lines still uninitialised, so reads of RAM could get random data`;
      yield fails("l2-not-initialised", message, undefined, "write every line of all four ways as invalid");
    }
    if (toldKiB !== sizeKiB) {
      const message = `${on} as ${toldKiB} KiB, and has ${sizeKiB}`;
      yield (toldKiB > sizeKiB ? fails : outOfSpec)(
        "l2-wrong-size",
        message,
        undefined,
        "find where its lines repeat",
      );
    }
    if (toldLatency < latency)
      yield fails("l2-too-fast", `${on} with a latency of ${toldLatency}, and needs ${latency}`);
    if (control & BIT.ecc && !hasEcc) yield fails("l2-no-ecc", `${on} with ECC checks, and has no ECC chips`);
    if (!(control & BIT.configured) || this.#registers[5] !== 0) {
      const cure = "set bit 0 of BBL_CR_CTL3, then write 0 to the L2's register 5";
      yield fails("l2-not-configured", `${on} before it is marked as configured`, undefined, cure);
    }
    if (this.isCaching)
      yield outOfSpec(
        "l2-while-caching",
        `${on} while memory is cached`,
        undefined,
        "switch the MTRRs off, and flush",
      );
  }
}
