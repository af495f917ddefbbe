import { type Finding, hex, MiB } from "lbsh";
import { between } from "../model/ranges.js";
import { type Choice, meaning, type RegisterFile } from "../model/register-file.js";
import { type ControllerSetup, outOfSpec, type RowSetup } from "../sdram/setup.js";
import type { i440gx } from "./registers.js";

export type BridgeRegisters = RegisterFile<typeof i440gx>;

export interface Variant {
  maxRowBytes: number;
  /** What refresh code 5 gives. The sources disagree, so each chip is taken at its own word. */
  lastRefreshMicroseconds: number;
  /** Set for the 440BX. Nothing is known of the 440GX's SDRAMC.IPDLT. */
  needsLeadOffDelay?: boolean;
}

/** The bytes of MBSC and of MBFS. */
export interface Buffers {
  strength: readonly number[];
  speed: readonly number[];
}

const UNIT = 8 * MiB;
const PAGE_FIELDS = ["PS0", "PS1", "PS2", "PS3", "PS4", "PS5", "PS6", "PS7"] as const;

/** What the registers tell the SDRAM. */
export function readSetup(
  registers: BridgeRegisters,
  variant: Variant,
  moduleCount: number,
  buffers?: Buffers,
): ControllerSetup {
  const clocks = (field: "CL" | "SRCD" | "SRP"): Choice<number> =>
    meaning(registers.choice("SDRAMC", field), (bit) => 3 - bit);
  const intervals = [undefined, 15.6, 31.2, 62.4, 124.8, variant.lastRefreshMicroseconds];
  const types = [undefined, "unbuffered", "registered"] as const;
  return {
    rows: readRows(registers, variant),
    periodNs: registers.get("NBXCFG", "FREQ") === 0 ? 10 : 15,
    type: meaning(registers.choice("DRAMC", "DT"), (code) => types.at(code)),
    commanding: meaning(registers.choice("SDRAMC", "SMS"), (mode) => mode !== 0),
    casLatency: clocks("CL"),
    tRCD: clocks("SRCD"),
    tRP: clocks("SRP"),
    refreshMicroseconds: meaning(registers.choice("DRAMC", "DRR"), (code) => intervals.at(code)),
    corrects: registers.get("NBXCFG", "DDIM") >= 2,
    warnings: [
      ...warnings(registers, moduleCount),
      ...wrongBuffers(registers, buffers),
      ...wrongLeadOff(registers, variant),
    ],
  };
}

function readRows(registers: BridgeRegisters, { maxRowBytes }: Variant): RowSetup[] {
  const integrity = registers.choice("NBXCFG", "DDIM");
  const withoutEcc = registers.choice("NBXCFG", "NOECC");
  const limit = 8 * maxRowBytes;
  let top = 0;
  return PAGE_FIELDS.map((pageField, row) => {
    const range = meaning(registers.choice("DRB", row), (units) => {
      // 2 GiB does not fit the byte, and is written as 0 in the last row.
      const wraps = row === 7 && units === 0 && top > 0 && limit === 256 * UNIT;
      return between(top, wraps ? limit : Math.min(units * UNIT, limit));
    });
    top += range.value.length;
    const hasEcc = meaning(withoutEcc, (bits) => integrity.value !== 0 && ((bits >> row) & 1) === 0);
    return {
      range,
      columnBits: meaning(registers.choice("RPS", pageField), (code) => 8 + code),
      banks: meaning(registers.choice("PGPOL", "BPR"), (bits) => ((bits >> row) & 1 ? 4 : 2)),
      ecc: { ...hasEcc, cause: integrity.cause },
    };
  });
}

function warnings(registers: BridgeRegisters, moduleCount: number): Finding[] {
  const findings: Finding[] = [];
  if (registers.get("DRAMC", "DRR") !== 0 && !registers.get("PMCR", "NREF_EN")) {
    const message = "PMCR.NREF_EN is 0; every vendor's firmware sets it, and refresh may depend on it";
    findings.push(outOfSpec("normal-refresh-off", message, undefined, "nb.PMCR.NREF_EN = 1"));
  }
  if (moduleCount > 1 && registers.offsets(["MBSC"]).every((offset) => registers.readByte(offset) === 0)) {
    const message = `MBSC is as reset left it: the weakest drive, which may be unstable with ${moduleCount} modules`;
    findings.push(
      outOfSpec("buffer-strength", message, undefined, "set MBSC and MBFS as the board's maker does"),
    );
  }
  return findings;
}

/** MBSC as reset left it is judged by `warnings`. */
function wrongBuffers(registers: BridgeRegisters, needed: Buffers | undefined): Finding[] {
  if (!needed || needed.strength.every((_, index) => registers.get("MBSC", index) === 0)) return [];
  const wrong = [
    ...needed.strength.map((byte, index) => ({ ...registers.choice("MBSC", index), byte })),
    ...needed.speed.map((byte, index) => ({ ...registers.choice("MBFS", index), byte })),
  ].filter(({ value, byte }) => value !== byte);
  if (wrong.length === 0) return [];
  const message =
    "MBSC and MBFS are not what the board's maker sets for these modules, which reduces the timing margins";
  const cure = wrong.map(({ name, byte }) => `nb.${name} = ${hex(byte, 8)}`).join("; ");
  return [outOfSpec("buffer-strength", message, wrong[0].cause, cure)];
}

/** Only 1 is listed as legal. coreboot runs with 0, but only at the slowest timings. */
function wrongLeadOff(registers: BridgeRegisters, { needsLeadOffDelay }: Variant): Finding[] {
  const { value, cause } = registers.choice("SDRAMC", "IPDLT");
  const isSlowest = (["CL", "SRCD", "SRP"] as const).every((field) => registers.get("SDRAMC", field) === 0);
  if (!needsLeadOffDelay || value === 1 || (value === 0 && isSlowest)) return [];
  const message = `SDRAMC.IPDLT is ${value}, with which no 440BX is known to run at these timings`;
  return [outOfSpec("lead-off", message, cause, "nb.SDRAMC.IPDLT = 1")];
}
