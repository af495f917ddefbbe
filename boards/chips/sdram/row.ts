import { type Cycle, type DramRow, type Finding, MiB, type ModelContext, type Range, type Reply } from "lbsh";
import { answer, type Reporter, type Watch } from "../model/device.js";
import { between, without } from "../model/ranges.js";
import { cellOf } from "./address-map.js";
import { CheckBits } from "./check-bits.js";
import { fadedFinding } from "./internal/common-rules.js";
import { type Command, PowerUp } from "./power-up.js";
import { Retention } from "./retention.js";
import { type Chips, type ControllerSetup, type ControllerTraits, fails, rowName } from "./setup.js";
import { judge, type Verdict } from "./verdict.js";

/** VGA memory and ROMs. The DRAM under them needs no ECC fill while nothing uses it. */
export const LEGACY_AREA: Range = between(0xa0000, 0x100000);

/** Arbitrary bits, the same for an address on every run, so that runs can be compared. */
export function junk(address: number): number {
  const mixed = Math.imul(address ^ 0x5bd1e995, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0;
}

export interface Surroundings {
  context: ModelContext;
  traits: ControllerTraits;
  reporter: Reporter;
}

/** One populated row: its chips' state, and what becomes of the accesses that reach it. */
export class Row {
  readonly usableBytes: number;
  readonly #index: number;
  readonly #chips: Chips;
  readonly #around: Surroundings;
  readonly #powerUp: PowerUp;
  readonly #retention = new Retention();
  readonly #checkBits: CheckBits;
  #controller!: ControllerSetup;
  #verdict!: Verdict;
  /** Where QEMU keeps the row's contents. */
  #backing = 0;

  /** `configure` must be called before anything else. */
  constructor(index: number, chips: Chips, around: Surroundings) {
    this.usableBytes = Math.min(chips.sizeMiB * MiB, around.traits.maxRowBytes);
    this.#index = index;
    this.#chips = chips;
    this.#around = around;
    this.#powerUp = new PowerUp(index, around.traits.needsNop);
    this.#checkBits = new CheckBits(this.usableBytes);
  }

  configure(controller: ControllerSetup, backing: number): void {
    if (this.#verdict && !this.watched().some(({ writesOnly }) => !writesOnly))
      this.#powerUp.banks = "unseen";
    this.#controller = controller;
    this.#backing = backing;
    this.#judge();
  }

  command(command: Command, mode: number, waited: number): void {
    const sent = { value: mode, cause: this.#around.context.blame() };
    for (const lapse of this.#powerUp.command(command, sent, waited)) this.#around.reporter.report(lapse);
    this.#judge();
  }

  get isAlive(): boolean {
    return !this.#verdict.isDead;
  }

  get findings(): Finding[] {
    return [...this.#eccFindings(), ...this.#verdict.findings];
  }

  watched(): Watch[] {
    const { isDead, findings } = this.#verdict;
    const misbehaves = isDead || findings.some(({ grade }) => grade === "fails") || this.#hasBadCheckBits;
    if (misbehaves || this.#retention.isInDoubt || this.#backing !== this.#range.start) return [this.#range];
    if (!this.#usesEcc && this.#checkBits.anyValid) return [{ ...this.#range, writesOnly: true }];
    const { weakCell = this.#range.length } = this.#chips;
    if (weakCell >= this.#range.length) return [];
    return [{ start: this.#range.start + weakCell - (weakCell % 4), length: 4, writesOnly: true }];
  }

  access(cycle: Cycle): Reply {
    const { context, reporter } = this.#around;
    for (const finding of this.#verdict.findings) reporter.report(finding);
    if (this.#powerUp.banks !== "open" && this.#controller.type.value) {
      this.#powerUp.banks = "open";
      this.#judge();
    }
    const { isDead, isSkewed, isScrambled, decoded } = this.#verdict;
    if (isDead) return answer(cycle, junk(cycle.address));

    let offset = cycle.address - this.#range.start;
    if (!cycle.write && isScrambled && offset & 8) offset ^= 0x10;
    if (!cycle.write && isSkewed) offset ^= 8;
    const cell = cellOf(offset, decoded);
    const forward = { kind: "forward", address: this.#backing + cell } as const;
    // A write of under eight bytes reads the word first, and so meets its check bits too.
    let flipped = this.#checkEcc(cell, cycle);
    if (cycle.write) {
      this.#retention.written(cell, context.now());
      if (this.#chips.ecc) this.#checkBits.written(cell, this.#usesEcc);
      const spoilt = this.#weakBit(cell, cycle);
      return spoilt ? { ...forward, alter: (value) => (value ^ spoilt) >>> 0 } : forward;
    }
    if (this.#retention.hasFaded(cell, context.now())) {
      reporter.report(fadedFinding(rowName(this.#index), this.#controller.refreshMicroseconds));
      flipped |= (junk(cell) & junk(cell + 1)) | 1;
    }
    const mask = 2 ** cycle.width - 1;
    return flipped ? { ...forward, alter: (value) => ((value ^ flipped) & mask) >>> 0 } : forward;
  }

  /** `range` lies inside the row. */
  filled(range: Range): void {
    for (const finding of this.#verdict.findings) this.#around.reporter.report(finding);
    if (this.#verdict.isDead) return;
    const cells = { start: range.start - this.#range.start, length: range.length };
    if (this.#usesEcc && !this.#checkBits.allValid([cells])) {
      this.#around.traits.eccError?.(this.#index, range.start, true);
    }
    this.#powerUp.banks = "open";
    this.#retention.filled(cells, this.#around.context.now());
    if (this.#chips.ecc) this.#checkBits.filled(cells, this.#usesEcc);
  }

  report(): Omit<DramRow, "row" | "slot" | "mapped"> {
    const { findings } = this;
    const needsFill = this.isAlive && this.#chips.ecc && this.#hasBadCheckBits;
    const needs = [...this.#verdict.needs, ...(needsFill ? ["ECC fill"] : [])];
    const isFaulty = findings.some(({ grade }) => grade === "fails");
    const working = needs.length === 0 && !isFaulty;
    const aliveState = working ? "working" : isFaulty ? "faulty" : "no refresh";
    const state = this.isAlive ? aliveState : this.#powerUp.state;
    return { sizeMiB: this.#chips.sizeMiB, state, touched: this.#powerUp.touched, working, needs, findings };
  }

  get #range(): Range {
    return this.#controller.rows[this.#index].range.value;
  }

  get #usesEcc(): boolean {
    return this.#controller.rows[this.#index].ecc?.value ?? false;
  }

  get #hasBadCheckBits(): boolean {
    if (!this.#usesEcc) return false;
    const { start, length } = this.#range;
    const legacy = { ...LEGACY_AREA, start: LEGACY_AREA.start - start };
    return !this.#checkBits.allValid(without([between(0, length)], legacy));
  }

  #judge(): void {
    const [row, controller] = [this.#index, this.#controller];
    const { traits, context } = this.#around;
    const setup = controller.rows[row];
    this.#verdict = judge({ row, chips: this.#chips, powerUp: this.#powerUp, setup, controller, traits });
    const isRefreshed = this.#verdict.isRefreshed && this.#powerUp.isComplete;
    this.#retention.setRefreshed(isRefreshed, context.now());
  }

  #eccFindings(): Finding[] {
    const { ecc } = this.#controller.rows[this.#index];
    if (!ecc || !this.isAlive || !this.#hasBadCheckBits) return [];
    const name = rowName(this.#index);
    if (!this.#chips.ecc) {
      const message = `${name} has no ECC chips, but ${ecc.name} says that it has: reads raise errors`;
      return [fails("no-ecc-chips", message, ecc.cause, "mark the row as without ECC; SPD byte 11 tells")];
    }
    const message = `${name} has ECC on, but check bits that were never written: reads raise errors`;
    return [
      fails("ecc-unfilled", message, ecc.cause, "with ECC on, mem.fill all of memory once after power-on"),
    ];
  }

  /** Gives the bit of a write that is stored wrong, and that ECC does not put right. */
  #weakBit(cell: number, { address, width }: Cycle): number {
    const lane = (this.#chips.weakCell ?? -1) - cell;
    if (lane < 0 || lane >= width / 8) return 0;
    if (this.#usesEcc) this.#around.traits.eccError?.(this.#index, address, false);
    return this.#usesEcc && this.#controller.corrects ? 0 : 1 << (8 * lane);
  }

  /** Gives the bits that a false correction flips. */
  #checkEcc(cell: number, cycle: Cycle): number {
    if (!this.#usesEcc || this.#checkBits.isValid(cell)) return 0;
    const syndrome = junk(cell >>> 3) >>> 8;
    const isMultiBit = (syndrome & 1) === 1;
    this.#around.traits.eccError?.(this.#index, cycle.address, isMultiBit);
    if (cycle.write) return 0;
    for (const finding of this.#eccFindings()) this.#around.reporter.report(finding);
    return isMultiBit || !this.#controller.corrects ? 0 : 1 << ((syndrome >> 1) % cycle.width);
  }
}
