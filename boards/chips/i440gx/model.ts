import { type Cycle, type DramReport, hex, KiB, MiB, type ModelContext, type Range, type Reply } from "lbsh";
import { idleBus, type MemoryController, Reporter, type Watch } from "../model/device.js";
import type { FlashGates } from "../model/flash-gates.js";
import { PciFunction } from "../model/pci-function.js";
import { between, contains, without } from "../model/ranges.js";
import { SdramModel } from "../sdram/model.js";
import type { Command } from "../sdram/power-up.js";
import { LEGACY_AREA } from "../sdram/row.js";
import { type ControllerSetup, chipsOf, fails } from "../sdram/setup.js";
import { i440bx, i440gx } from "./registers.js";
import { type BridgeRegisters, type Buffers, readSetup } from "./setup-model.js";
import { SHADOW_AREA, ShadowArea } from "./shadow-model.js";

const VARIANTS = {
  gx: { ids: i440gx.ids, revision: 0, maxRowBytes: 256 * MiB, lastRefreshMicroseconds: 7.8 },
  bx: {
    ids: i440bx.ids,
    revision: 3,
    maxRowBytes: 128 * MiB,
    lastRefreshMicroseconds: 249.6,
    needsLeadOffDelay: true,
  },
};

const COMMANDS: readonly (Command | undefined)[] = [undefined, "nop", "precharge", "modeSet", "refresh"];
const HOLES = [undefined, between(512 * KiB, 640 * KiB), between(15 * MiB, 16 * MiB)];
const FIRST_INVERTED_ROW = 4;
const MODE_LINES = 0x3ff;
const PREFETCHABLE = 0x08;

export interface HostBridgeOptions {
  variant: keyof typeof VARIANTS;
  /** The strap; 100 by default. */
  busMHz?: 66 | 100;
  flash: FlashGates;
  /** What the board's wiring needs for the rows in each slot, where that is known. */
  buffers?(rowsInSlot: readonly number[]): Buffers;
}

/** The 440GX or 440BX and its SDRAM, in the place of QEMU's 440FX. */
export class HostBridgeModel implements MemoryController {
  readonly ramBytes: number;
  readonly #config: PciFunction<typeof i440gx>;
  readonly #registers: BridgeRegisters;
  readonly #sdram: SdramModel;
  readonly #shadow: ShadowArea;
  readonly #reporter: Reporter;

  constructor(context: ModelContext, { variant: name, busMHz = 100, flash, buffers }: HostBridgeOptions) {
    const variant = VARIANTS[name];
    const rowsInSlot = context.dimms.map((spd) => [0, 1].filter((side) => chipsOf(spd, side)).length);
    const moduleCount = context.dimms.filter(Boolean).length;
    this.#reporter = new Reporter(context);
    const setup = (): ControllerSetup =>
      readSetup(this.#registers, variant, moduleCount, buffers?.(rowsInSlot));
    this.#config = new PciFunction<typeof i440gx>({ ...i440gx, ids: variant.ids }, context, {
      device: "00:00.0",
      presets: {
        4: [0x06, 0x00, 0x00, 0x02, variant.revision, 0x00, 0x00, 0x06],
        81: [busMHz === 66 ? 0x20 : 0x00],
        88: [name === "bx" ? 3 : 0],
        112: [0x20, 0x1f],
      },
      forwarded: ["PAM", "SMRAM"],
      changed: () => {
        this.#sdram.configure(setup());
        this.#shadow.review();
        this.#placeAperture();
      },
    });
    this.#registers = this.#config.registers;
    this.#shadow = new ShadowArea(context, (index) => this.#registers.get("PAM", index), flash);
    const eccError = this.#logEccError.bind(this);
    const traits = {
      maxRowBytes: variant.maxRowBytes,
      maxColumnBits: 10,
      needsNop: true,
      modeCure,
      eccError,
    };
    this.#sdram = new SdramModel(context, traits, setup());
    this.ramBytes = this.#sdram.ramBytes;
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "mem") return this.#config.cycle(cycle);
    const { address } = cycle;
    if (contains(SHADOW_AREA, address)) {
      if (!this.#shadow.reachesDram(cycle)) return this.#shadow.cycle(cycle);
    } else if (contains(LEGACY_AREA, address)) return undefined;
    if (this.#hole && contains(this.#hole, address)) return idleBus(cycle);

    const select = this.#registers.get("SDRAMC", "SMS");
    const row = this.#sdram.rowAt(address);
    if (select === 0 || row < 0) return this.#sdram.access(cycle);
    const command = COMMANDS[select];
    if (command) this.#sdram.command(row, command, onLines(row, address >>> 3));
    return this.#sdram.commandAccess(cycle);
  }

  watched(): Watch[] {
    const dram = this.#sdram.watched();
    const shadow = this.#shadow.watched(dram.some((range) => contains(range, SHADOW_AREA.start)));
    return [...without(dram, LEGACY_AREA), ...shadow, ...(this.#hole ? [this.#hole] : [])];
  }

  filled(range: Range): void {
    this.#sdram.filled(range);
  }

  reset(kind: "hard" | "warm"): void {
    // The datasheet has even a CPU reset turn ECC off.
    this.#registers.set("NBXCFG", "DDIM", 0);
    this.#sdram.forgetFindings();
    this.#reporter.forget();
    this.#config.reset(kind);
  }

  dram(): DramReport {
    return this.#sdram.dram();
  }

  get #hole(): Range | undefined {
    return HOLES[this.#registers.get("FDHC", "HEN")];
  }

  /** The bits of the base below the aperture's size stay 0, which is how a BAR tells its size. */
  #placeAperture(): void {
    const registers = this.#registers;
    const length = (0x40 - registers.get("APSIZE")) * 4 * MiB;
    const start = (registers.get("APBASE") & (0xf0000000 | (registers.get("APSIZE") << 22))) >>> 0;
    registers.set("APBASE", undefined, start + PREFETCHABLE);
    if (!registers.get("NBXCFG", "APEN") || start + length < 2 ** 32) return;
    const message = "the AGP aperture is on, and now covers the flash that the CPU runs from";
    const cure = "nb.NBXCFG.APEN = 0 before BARs are sized, also on a warm start: Linux leaves it on";
    this.#reporter.blame(fails("aperture-over-flash", message, undefined, cure));
  }

  /** Only the first error of each kind is kept, until its flag is cleared. */
  #logEccError(row: number, address: number, isMultiBit: boolean): void {
    const registers = this.#registers;
    if (!registers.get("EAP", "MBE") && !registers.get("EAP", "SBE")) {
      registers.set("EAP", "PAGE", address >>> 12);
      registers.set("EAP", isMultiBit ? "MBE" : "SBE", 1);
    }
    if (registers.get("ERRSTS", isMultiBit ? "MEF" : "SEF")) return;
    registers.set("ERRSTS", isMultiBit ? "MEF" : "SEF", 1);
    registers.set("ERRSTS", isMultiBit ? "MBFRE" : "SBFRE", row);
  }
}

/** What a row sees of a value on MA[9:0], and so also what must be sent for it to see that value. */
function onLines(row: number, value: number): number {
  return (row >= FIRST_INVERTED_ROW ? ~value : value) & MODE_LINES;
}

function modeCure(row: number, mode: number): string {
  const lines =
    row >= FIRST_INVERTED_ROW ? "rows 4-7 see inverted address lines" : "rows 0-3 see true address lines";
  return `${lines}: use offset ${hex(onLines(row, mode) << 3)}`;
}
