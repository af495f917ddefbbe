import { Cr0 } from "../../../emulator/cpu/control.js";
import type { BoardDefinition } from "../../../hardware/board/board.js";
import type { Finding, WatchedRange } from "../../../hardware/board/model.js";
import type { Operation, Range } from "../../../hardware/bus/access.js";
import { operationText } from "../../../hardware/bus/operation-source.js";
import { cutBy, endOf, formatRange, overlaps } from "../../../hardware/bus/ranges.js";
import { RECORD_FROM_END, readRomScratch, readRomSetUpCode } from "../../../hardware/bus/rom-scratch.js";
import { hex, KiB } from "../../../support/numbers.js";
import type { QemuInstance } from "../instance/instance.js";
import { CacheModel } from "./cache-model.js";
import type { MemoryTraps, Moment } from "./memory-traps.js";
import type { TrapSite } from "./trap-sites.js";

const DEFAULT_CACHE_KIB = 16;

function inRom(pc: number): string {
  return `ROM ${hex(pc, 32)}`;
}

/**
 * Gives a ROM the scratch memory that it says it opens. While the cache would hold the range it is plain memory, and
 * nothing is trapped but the instructions that could end that. At other times nothing is there, and it is watched.
 */
export class ScratchKeeper {
  readonly #machine: QemuInstance;
  readonly #board: BoardDefinition | undefined;
  readonly #report: (finding: Finding) => void;
  #rom: ReturnType<typeof readRomScratch>;
  #setUpCode: Range | undefined;
  #cache: CacheModel | undefined;
  #isShown = false;
  /** Cleared by a finding, since a trap at every later access would only slow the ROM on its way to failing. */
  #isJudging = true;
  /** The end of the flash in which the ROM's record was found. */
  #foundIn: Buffer | undefined;

  constructor(machine: QemuInstance, board: BoardDefinition | undefined, report: (finding: Finding) => void) {
    this.#machine = machine;
    this.#board = board;
    this.#report = report;
  }

  /** Whether the instructions that change the cache must be trapped. */
  get isCache(): boolean {
    return this.#cache !== undefined;
  }

  /** Whether it is cache-as-RAM, and the cache holds it just now. */
  get isHeld(): boolean {
    return this.#cache?.holds === true;
  }

  get range(): Range | undefined {
    return this.#rom?.range;
  }

  /** Learns what the ROM in the flash opens. */
  readRom(): void {
    const top = this.#machine.flash?.subarray(-RECORD_FROM_END);
    if (top && !this.#foundIn?.equals(top)) this.#adopt(top);
  }

  /** Brings QEMU up to date before its CPU runs. */
  async prepare(): Promise<void> {
    this.readRom();
    if (this.isHeld === this.#isShown) return;
    this.#isShown = !this.#isShown;
    await this.#machine.showScratch?.(this.#isShown);
  }

  reset(): void {
    this.#rom = this.#setUpCode = this.#cache = this.#foundIn = undefined;
    this.#isShown = false;
    this.#isJudging = true;
  }

  /** What the monitor or the loader does in the range is no use of a variable. */
  leaveStage(): void {
    this.#isJudging = false;
  }

  /** Takes the range out of what is watched, unless it is to be judged. An SRAM is the model's to judge. */
  watches(wanted: WatchedRange[], modelled: readonly WatchedRange[]): WatchedRange[] {
    const range = this.#rom?.range;
    if (!range) return wanted;
    const outside = wanted.flatMap((watch) =>
      [...cutBy(watch, [range])].flatMap(([piece, inside]) => (inside ? [] : [{ ...watch, ...piece }])),
    );
    const isJudged = this.#cache
      ? !this.#cache.holds && this.#isJudging
      : modelled.some((watch) => overlaps(watch, range));
    return isJudged ? [...outside, range] : outside;
  }

  /** Takes a watchpoint's hit, if it is the cache's. */
  takeHit(hit: Range, { pc, registers }: Moment): boolean {
    // The CPU has gone past the instruction, whose last byte is enough to find its line.
    return this.takeAccess(hit.start, pc - 1, registers.low("cr0"));
  }

  /** Judges an access, if it is the cache's. */
  takeAccess(address: number, pc: number, cr0: number): boolean {
    if (!this.#cache || !this.contains(address)) return false;
    if (!this.#isJudging || this.isHeld) return true;
    const finding = this.#cache.miss(inRom(pc), (cr0 & Cr0.cacheDisable) === 0);
    if (finding) {
      this.#isJudging = false;
      this.#report(finding);
    }
    return true;
  }

  /** Whether a trapped load or fill is the compiler's own, which the watchpoint on the range judges if need be. */
  async isVariableAccess({ kind }: TrapSite, moment: Moment, memory: MemoryTraps): Promise<boolean> {
    if (!this.#rom || (kind !== "load" && kind !== "fill")) return false;
    const address = kind === "fill" ? moment.registers.low("rdi") : await memory.loadAddress(moment);
    return address !== undefined && this.contains(address);
  }

  /** Before the CPU runs a trapped instruction. */
  noteInstruction(site: TrapSite, { pc, registers }: Moment): void {
    if (site.kind === "invd" || site.kind === "wbinvd") this.noteFlush(site.kind, pc);
    if (site.kind !== "writeMsr") return;
    const [lo, index, hi] = ["rax", "rcx", "rdx"].map((name) => registers.low(name));
    this.noteOperation({ kind: "writeMsr", index, lo, hi }, pc);
  }

  noteFlush(kind: "invd" | "wbinvd", pc: number): void {
    this.#cache?.flush(`${inRom(pc)}, ${kind}`);
    // The opening begins so, also where the monitor runs the stage again.
    if (kind === "wbinvd" && this.#opensOrCloses(pc)) this.#isJudging = true;
  }

  /** With no `pc`, it is the shell's. */
  noteOperation(operation: Operation, pc?: number): void {
    if (!this.#cache || operation.kind !== "writeMsr") return;
    const origin = pc === undefined ? "the shell" : inRom(pc);
    this.#cache.writeMsr(
      operation.index,
      operation.lo,
      operation.hi,
      `${origin}, ${operationText(operation)}`,
    );
  }

  contains(address: number): boolean {
    return this.#rom !== undefined && overlaps(this.#rom.range, { start: address, length: 1 });
  }

  /** Whether the access is only the ROM's way of loading microcode or keeping its variables, and no part of its script. */
  hides(operation: Operation, pc: number): boolean {
    const isMemory = operation.kind === "fill" || ("space" in operation && operation.space === "mem");
    return (isMemory && this.contains(operation.address)) || this.#opensOrCloses(pc);
  }

  #opensOrCloses(pc: number): boolean {
    return this.#setUpCode !== undefined && overlaps(this.#setUpCode, { start: pc, length: 1 });
  }

  #adopt(top: Buffer): void {
    this.#foundIn = Buffer.from(top);
    this.#rom = readRomScratch(top);
    this.#setUpCode = readRomSetUpCode(top);
    this.#cache = undefined;
    if (!this.#rom) return;
    const { kind, range } = this.#rom;
    const { name, scratch, qemu } = this.#board ?? {};
    if (scratch?.kind !== kind || scratch.base > range.start || scratch.base + scratch.size < endOf(range)) {
      this.#report({
        grade: "fails",
        rule: "scratch-missing",
        message: `the ROM keeps its variables in the ${kind} at ${formatRange(range)}, which ${name} does not have`,
        cure: "build the ROM again, for the board as it is now",
      });
    } else if (kind === "cache")
      this.#cache = new CacheModel(range, (qemu?.cacheKiB ?? DEFAULT_CACHE_KIB) * KiB);
  }
}
