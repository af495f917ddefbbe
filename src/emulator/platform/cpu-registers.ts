import { MICROCODE_MSRS, type Operation, type Range, TIME_STAMP_MSR } from "../../hardware/bus/access.js";
import { MTRR } from "../../hardware/bus/memory-types.js";
import { MiB } from "../../support/numbers.js";
import type { Later } from "../cpu/bus.js";
import { EFER_MSR } from "../cpu/control.js";
import type { Parts } from "./link/parts.js";

const APIC_BASE = 0x1b;
const PAT = { index: 0x277, atReset: [0x00070406, 0x00070406] };
const WRITE_BACK = 6;
const LARGEST_CACHE_AS_RAM = MiB;
/** The counter runs at 1 GHz, and reading it takes this many cycles. */
const TIME_STAMP_NS = 30;

const FEATURES = { leaf: 1, logicalCpus: 0x00ff0000, hyperThreading: 1 << 28, virtualAndSaferMode: 0x60 };
const CACHES = { leaf: 4, cores: 0xfc000000 };
const LEAVES_WITH_SUBLEAVES = [4, 7, 0x0b, 0x0d, 0x0f, 0x10, 0x12, 0x14, 0x17, 0x18, 0x1f, 0x8000001d];

/** What would change how the board's own CPU reaches memory. With the MTRRs there, its cache could swallow SDRAM commands. */
function staysOnHost(index: number): boolean {
  return (
    (index >= MTRR.firstVariable && index < 0x270) ||
    [MTRR.defaultType, PAT.index, EFER_MSR, APIC_BASE].includes(index)
  );
}

/** The MSRs and CPUID, which are those of the board's CPU but for a few. */
export class CpuRegisters {
  readonly #parts: Parts;
  readonly #onCacheAsRam: (range: Range) => void;
  readonly #kept = new Map<number, number[]>();
  readonly #leaves = new Map<string, number[]>();
  #timeStampOffset = 0;

  constructor(parts: Parts, onCacheAsRam: (range: Range) => void) {
    this.#parts = parts;
    this.#onCacheAsRam = onCacheAsRam;
  }

  reset(): void {
    this.#kept.clear();
  }

  read(index: number): Later<number[] | undefined> {
    if (index === TIME_STAMP_MSR) {
      const cycles = this.#parts.clock.sampleHastily(TIME_STAMP_NS) + this.#timeStampOffset;
      return [cycles % 2 ** 32, Math.floor(cycles / 2 ** 32)];
    }
    if (!staysOnHost(index)) return this.readBoard(index);
    const kept = this.#kept.get(index);
    if (kept || index !== APIC_BASE) return kept ?? (index === PAT.index ? PAT.atReset : [0, 0]);
    return this.readBoard(index).then((value) => {
      if (value) this.#kept.set(index, value);
      return value;
    });
  }

  write(index: number, lo: number, hi: number): Later<boolean> {
    if (index === TIME_STAMP_MSR)
      this.#timeStampOffset = (hi % 2 ** 20) * 2 ** 32 + lo - this.#parts.clock.now;
    else if (MICROCODE_MSRS.includes(index))
      this.#parts.heldBack.add(
        { kind: "writeMsr", index, lo, hi },
        "the microcode is in memory that is only on the host",
      );
    else if (!staysOnHost(index)) return this.writeBoard(index, lo, hi);
    else {
      this.#kept.set(index, [lo, hi]);
      if (index >= MTRR.firstVariable && index < 0x250) this.#lookForCacheAsRam(index & ~1);
    }
    return true;
  }

  readBoard(index: number): Promise<number[] | undefined> {
    return this.#attempt({ kind: "readMsr", index });
  }

  async writeBoard(index: number, lo: number, hi: number): Promise<boolean> {
    // Some MSRs change what CPUID says, and one is filled in by it.
    this.#leaves.clear();
    return (await this.#attempt({ kind: "writeMsr", index, lo, hi })) !== undefined;
  }

  cpuid(leaf: number, ecx: number): Later<number[]> {
    const subleaf = LEAVES_WITH_SUBLEAVES.includes(leaf) ? ecx : 0;
    const key = `${leaf} ${subleaf}`;
    return (
      this.#leaves.get(key) ??
      this.#parts.outbox.ask({ kind: "cpuid", leaf, subleaf }).then((answer) => {
        const shown = asOneCpu(leaf, answer);
        this.#leaves.set(key, shown);
        return shown;
      })
    );
  }

  async #attempt(operation: Operation): Promise<number[] | undefined> {
    const answer = await this.#parts.outbox.attempt(operation);
    return Array.isArray(answer) ? answer : undefined;
  }

  #lookForCacheAsRam(baseIndex: number): void {
    const [[base, baseHigh], [mask]] = [baseIndex, baseIndex + 1].map(
      (index) => this.#kept.get(index) ?? [0, 0],
    );
    if (!(mask & MTRR.on) || (base & 0xff) !== WRITE_BACK || baseHigh !== 0) return;
    const range = { start: (base & mask & ~0xfff) >>> 0, length: 2 ** 32 - ((mask & ~0xfff) >>> 0) };
    if (range.start > 0 && range.length <= LARGEST_CACHE_AS_RAM) this.#onCacheAsRam(range);
  }
}

/** Firmware must not wait for CPUs that it cannot start, nor use modes that the interpreter lacks. */
function asOneCpu(leaf: number, [eax, ebx, ecx, edx]: readonly number[]): number[] {
  const shown = [eax, ebx, ecx, edx];
  if (leaf === CACHES.leaf) shown[0] &= ~CACHES.cores;
  if (leaf === FEATURES.leaf) {
    if (edx & FEATURES.hyperThreading) shown[1] = (ebx & ~FEATURES.logicalCpus) | 0x10000;
    shown[2] &= ~FEATURES.virtualAndSaferMode;
  }
  return shown.map((value) => value >>> 0);
}
