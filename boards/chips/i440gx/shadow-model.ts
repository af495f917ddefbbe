import { type Cycle, hex, KiB, type ModelContext, type Range, type Reply } from "lbsh";
import { bytewise, idleBus, Reporter, type Watch } from "../model/device.js";
import { type FlashGates, flashAddressOf, LOW_FLASH } from "../model/flash-gates.js";
import { between, contains } from "../model/ranges.js";

const READS_DRAM = 1;
const WRITES_DRAM = 2;

const SEGMENTS = [
  { range: between(0xf0000, 0x100000), pam: 0, shift: 4 },
  ...Array.from({ length: 12 }, (_, index) => ({
    range: { start: 0xc0000 + index * 16 * KiB, length: 16 * KiB },
    pam: 1 + (index >> 1),
    shift: (index & 1) * 4,
  })),
];

type Segment = (typeof SEGMENTS)[number];

export const SHADOW_AREA: Range = between(0xc0000, 0x100000);

/** C0000-FFFFF. QEMU's 440FX follows the PAM registers too, but cannot send reads and writes different ways. */
export class ShadowArea {
  readonly #context: ModelContext;
  readonly #pam: (index: number) => number;
  readonly #gates: FlashGates;
  readonly #reporter: Reporter;
  readonly #everWritable = new Set<Segment>();

  constructor(context: ModelContext, pam: (index: number) => number, gates: FlashGates) {
    this.#context = context;
    this.#pam = pam;
    this.#gates = gates;
    this.#reporter = new Reporter(context);
  }

  /** To be called whenever a PAM register may have changed. */
  review(): void {
    for (const segment of SEGMENTS) {
      const mode = this.#modeOf(segment);
      if (mode & WRITES_DRAM) this.#everWritable.add(segment);
      if (mode !== READS_DRAM || this.#everWritable.has(segment)) continue;
      this.#reporter.blame({
        grade: "outOfSpec",
        rule: "empty-shadow",
        message: `PAM[${segment.pam}] reads ${hex(segment.range.start)} from DRAM that was never written: code there is junk`,
        cure: "send writes to DRAM and copy the ROM onto itself first",
      });
    }
  }

  reachesDram({ address, write }: Cycle): boolean {
    return (this.#modeOf(segmentAt(address)) & (write ? WRITES_DRAM : READS_DRAM)) !== 0;
  }

  /** A cycle in the area that does not reach DRAM. */
  cycle(cycle: Cycle): Reply {
    if (cycle.write) {
      const { range, pam } = segmentAt(cycle.address);
      this.#reporter.blame({
        grade: "outOfSpec",
        rule: "not-shadowed",
        message: `writes at ${hex(range.start)} do not reach DRAM: PAM[${pam}] sends them to the ROM`,
        cure: "leave a0000-fffff out of memory tests, or shadow it first",
      });
    }
    if (cycle.write || !contains(LOW_FLASH, cycle.address)) return idleBus(cycle);
    const { flash } = this.#context;
    return (
      this.#gates.cycle({ ...cycle, address: flashAddressOf(cycle.address) }) ??
      bytewise(
        cycle,
        (address) => flash.at(address - 0x100000) ?? 0xff,
        () => {},
      )
    );
  }

  watched(isDramWatched: boolean): Watch[] {
    const watches: Watch[] = [];
    for (const segment of [...SEGMENTS.slice(1), SEGMENTS[0]]) {
      const { range } = segment;
      const mode = this.#modeOf(segment);
      const isClosed =
        contains(LOW_FLASH, range.start) && this.#gates.blockedBy(flashAddressOf(range.start), false);
      const readsDiffer = mode & READS_DRAM ? isDramWatched : mode === WRITES_DRAM || Boolean(isClosed);
      if (!readsDiffer && mode & WRITES_DRAM) continue;
      const last = watches.at(-1);
      if (last?.writesOnly === !readsDiffer && last.start + last.length === range.start)
        last.length += range.length;
      else watches.push({ ...range, writesOnly: !readsDiffer });
    }
    return watches;
  }

  #modeOf({ pam, shift }: Segment): number {
    return (this.#pam(pam) >> shift) & 3;
  }
}

function segmentAt(address: number): Segment {
  return SEGMENTS.find(({ range }) => contains(range, address)) ?? SEGMENTS[0];
}
