import { type Cycle, type DramReport, MiB, type ModelContext, type Range, type Reply } from "lbsh";
import type { MemoryController, Watch } from "../model/device.js";
import { PciFunction } from "../model/pci-function.js";
import { contains, without } from "../model/ranges.js";
import { meaning } from "../model/register-file.js";
import { SdramModel } from "../sdram/model.js";
import { type Command, modeFor } from "../sdram/power-up.js";
import { LEGACY_AREA } from "../sdram/row.js";
import type { ControllerSetup, RowSetup } from "../sdram/setup.js";
import { GEOMETRIES, sis630 } from "./registers.js";

const ROWS = [0, 1, 2, 3, 4, 5];
const COMMAND_BITS: readonly [Command, number][] = [
  ["precharge", 4],
  ["modeSet", 2],
  ["refresh", 1],
];

// Assumptions, since no source gives the timing registers: the slowest timings, and the faster refresh.
const CLOCKS = { value: 3, name: "the controller" };
const PERIOD_NS = 10;
const REFRESH_MICROSECONDS = 7.8;

/** The SiS 630's host bridge and its SDRAM, in the place of QEMU's 440FX. */
export class Sis630Model implements MemoryController {
  readonly ramBytes: number;
  readonly #config: PciFunction<typeof sis630>;
  readonly #sdram: SdramModel;

  constructor(context: ModelContext) {
    this.#config = new PciFunction(sis630, context, {
      device: "00:00.0",
      presets: { 4: [0x07], 11: [0x06] },
      changed: () => this.#changed(),
    });
    const modeCure = (): string => "write DRAMCMD.COMMAND again";
    const traits = { maxRowBytes: 512 * MiB, maxColumnBits: 11, needsNop: false, modeCure };
    this.#sdram = new SdramModel(context, traits, this.#setup());
    this.ramBytes = this.#sdram.ramBytes;
  }

  cycle(cycle: Cycle): Reply {
    if (cycle.space !== "mem") return this.#config.cycle(cycle);
    return contains(LEGACY_AREA, cycle.address) ? undefined : this.#sdram.access(cycle);
  }

  watched(): Watch[] {
    return without(this.#sdram.watched(), LEGACY_AREA);
  }

  filled(range: Range): void {
    this.#sdram.filled(range);
  }

  reset(kind: "hard" | "warm"): void {
    this.#sdram.forgetFindings();
    this.#config.reset(kind);
  }

  dram(): DramReport {
    return this.#sdram.dram();
  }

  #changed(): void {
    const { registers } = this.#config;
    const setup = this.#setup();
    this.#sdram.configure(setup);
    const bits = registers.get("DRAMCMD", "COMMAND");
    registers.set("DRAMCMD", "COMMAND", 0);
    for (const [command] of COMMAND_BITS.filter(([, bit]) => bits & bit)) {
      for (const row of ROWS.filter((each) => setup.rows[each].range.value.length > 0)) {
        this.#sdram.command(row, command, modeFor(CLOCKS.value));
      }
    }
  }

  #setup(): ControllerSetup {
    const { registers } = this.#config;
    let top = 0;
    const rows = ROWS.map((row): RowSetup => {
      const type = registers.choice("DIMM", row >> 1);
      const [rowBits, columnBits, banks] = GEOMETRIES[type.value & 0x0f].split("x").map(Number);
      const isPresent = (registers.get("DRAMSTS", "PRESENT") >> (row >> 1)) & 1;
      const length =
        isPresent && (row % 2 === 0 || type.value & 0x20) ? 2 ** (rowBits + columnBits) * banks * 8 : 0;
      top += length;
      const sizedBy = isPresent ? type : registers.choice("DRAMSTS", "PRESENT");
      return {
        range: { ...sizedBy, value: { start: top - length, length } },
        rowBits: { ...type, value: rowBits },
        columnBits: { ...type, value: columnBits },
        banks: { ...type, value: banks },
      };
    });
    return {
      rows,
      periodNs: PERIOD_NS,
      type: meaning(registers.choice("MDCTL", "MDOE"), (on) => (on ? "unbuffered" : undefined)),
      casLatency: CLOCKS,
      tRCD: CLOCKS,
      tRP: CLOCKS,
      refreshMicroseconds: meaning(registers.choice("REFRESH", "ON"), (on) =>
        on ? REFRESH_MICROSECONDS : undefined,
      ),
      warnings: [],
    };
  }
}
