import { hex, type ModelContext } from "lbsh";
import { type Device, Reporter } from "../model/device.js";
import { fails } from "../sdram/setup.js";
import { type L2Chips, L2Model } from "./internal/l2-model.js";

export interface P6Options {
  /** With none, it is a Celeron that has no L2. */
  l2?: L2Chips;
  /** What CPUID gives on the stand-in's CPU; by default that of QEMU's `pentium2`. */
  signature?: number;
  /** From 0 to 7. Slot 1 is 0. */
  platform?: number;
  /** The L2 latency that the CPU reports, where it does. */
  fusedLatency?: number;
  /** EBL_CR_POWERON; by default that of a multiplier of 4 on a bus of 100 MHz. */
  powerOn?: number;
}

const MSR = { platformId: 0x17, powerOn: 0x2a, loadMicrocode: 0x79, revision: 0x8b, defaultType: 0x2ff };
const HEADER_BYTES = 48;
const FIRST_DATA_BYTES = 2000;

/** The registers of a Pentium II or III that QEMU's lacks: the L2's, and those that load microcode. */
export class P6Model implements Device {
  readonly #context: ModelContext;
  readonly #options: P6Options;
  readonly #reporter: Reporter;
  #l2: L2Model;
  #revision = 0;

  constructor(context: ModelContext, options: P6Options = {}) {
    this.#context = context;
    this.#options = options;
    this.#reporter = new Reporter(context);
    this.#l2 = new L2Model(options.l2, this.#reporter);
  }

  cycle(): undefined {}

  msr(index: number, written?: readonly [lo: number, hi: number]): number[] | undefined {
    const { platform = 0, fusedLatency = 0, powerOn = (2 << 22) | (2 << 18) } = this.#options;
    if (index === MSR.platformId && !written) return [0, (fusedLatency << 21) | (platform << 18)];
    if (index === MSR.powerOn && !written) return [powerOn, 0];
    if (index === MSR.defaultType && written) this.#l2.isCaching = (written[0] & 0x800) !== 0;
    if (index === MSR.loadMicrocode && written) {
      this.#load(written[0]);
      return [];
    }
    const reply = this.#l2.msr(index, written);
    // This is also the L2's last data register. Cleared, it gets the revision at the next CPUID, which no model sees.
    const isCleared = index === MSR.revision && reply?.length === 2 && reply.every((half) => half === 0);
    return isCleared ? [0, this.#revision] : reply;
  }

  reset(kind: "hard" | "warm"): void {
    this.#reporter.forget();
    if (kind === "warm") return;
    this.#l2 = new L2Model(this.#options.l2, this.#reporter);
    this.#revision = 0;
  }

  /** An update in RAM is out of the model's sight, and is ignored. */
  #load(dataAddress: number): void {
    const { flash } = this.#context;
    const start = dataAddress - HEADER_BYTES - (2 ** 32 - flash.length);
    if (start < 0) return;
    const update = new DataView(flash.buffer, flash.byteOffset + start, flash.length - start);
    const fault = dataAddress % 16 === 0 ? this.#faultOf(update) : "its data is not at a multiple of 16";
    if (fault) this.#reporter.blame(fails("bad-microcode", `the CPU refuses a microcode update: ${fault}`));
    else this.#revision = update.getUint32(4, true);
  }

  #faultOf(update: DataView): string | undefined {
    const word = (index: number): number => update.getUint32(4 * index, true);
    const { signature = 0x652, platform = 0 } = this.#options;
    const bytes = HEADER_BYTES + (word(7) || FIRST_DATA_BYTES);
    if (word(0) !== 1 || bytes > update.byteLength) return "there is no header before it";
    let sum = 0;
    for (let index = 0; index < bytes / 4; index++) sum = (sum + word(index)) >>> 0;
    if (sum !== 0) return "its checksum is wrong";
    if (word(3) !== signature) return `it is for CPU ${hex(word(3))}, and this is ${hex(signature)}`;
    return word(6) === 0 || word(6) & (1 << platform) ? undefined : `it is not for platform ${platform}`;
  }
}
