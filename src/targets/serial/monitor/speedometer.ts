/** Measures how fast the monitor runs. It reads only port 0x80, the time-stamp counter and CPUID. */
import { type Operation, TIME_STAMP_MSR } from "../../../hardware/bus/access.js";
import type { CodeSpeed } from "../../../hardware/target/target.js";
import type { Link } from "./link.js";
import { runOwn } from "./operations.js";
import { AT_FULL_SPEED, FULL_SPEED, type Timing } from "./timing.js";

/** Below this a turn is taken for 1 µs, and a delay is still less than twice too long. */
const SLOW_TURN = 1.7;
const SLOW_ACCESS = 10;
const GLANCE_TURNS = 2000;
const MOST_GLANCE_TURNS = 50_000;
/** The bytes of a delay's frame and of its reply. */
const GLANCE_BYTES = 17;
/** Slower than any flash is expected to be, for pacing frames until the truth is known. */
export const CRAWLING: CodeSpeed = { turn: 70, access: 800 };
const HYPERVISOR = 0x80000000;
/** The two bounds of the counter's rate may be this far apart. */
const RATE_SPREAD = 1.15;
const MOST_RATE_READS = 6;
/** The longest delay that takes one byte. */
const SHORT_TURNS = 32;
/** With three such delays a reading takes eight bytes, so each gives the frame's queue the same work. */
const DELAYS = 3;
const ACCESSES_IN_SHORT_READING = 3;

const STAMP: Operation = { kind: "readMsr", index: TIME_STAMP_MSR };

function cyclesBetween([fromLow, fromHigh]: number[], [toLow, toHigh]: number[]): number {
  return (toHigh - fromHigh) * 2 ** 32 + toLow - fromLow;
}

export class Speedometer {
  /** Known only once the monitor has looked slow. A virtual machine's clocks follow its host's load. */
  isVirtual = false;
  /** At least the true rate, so that no loop is taken for slower than it is. */
  cpuMHz: number | undefined;
  readonly #link: Link;

  constructor(link: Link) {
    this.#link = link;
  }

  /** The speed to go by. A monitor that is plainly fast is not measured further. */
  async speed(signal?: AbortSignal): Promise<CodeSpeed> {
    const mayBeSlow = this.cpuMHz !== undefined || (!this.isVirtual && (await this.#looksSlow(signal)));
    const { turn, access } = (mayBeSlow && (await this.measure(signal))) || FULL_SPEED;
    return {
      turn: turn < SLOW_TURN ? FULL_SPEED.turn : turn,
      access: access < SLOW_ACCESS ? FULL_SPEED.access : access,
    };
  }

  /** Counts cycles on the board, so the line's latency plays no part. The first round may fill the cache. */
  async measure(signal?: AbortSignal): Promise<CodeSpeed | undefined> {
    this.cpuMHz ??= await this.#counterRate(signal);
    if (this.cpuMHz === undefined) return undefined;
    const delays = (microseconds: number): Operation[] => Array(DELAYS).fill({ kind: "delay", microseconds });
    let [short, long] = [Infinity, Infinity];
    for (let round = 0; round < 2; round++) {
      const results = await this.#run([STAMP, ...delays(1), STAMP, ...delays(SHORT_TURNS), STAMP], signal);
      const [first, second, third] = results.filter((result) => result.length > 0);
      short = Math.min(short, cyclesBetween(first, second) / this.cpuMHz);
      long = Math.min(long, cyclesBetween(second, third) / this.cpuMHz);
    }
    const turn = (long - short) / (DELAYS * (SHORT_TURNS - 1));
    return { turn, access: short / ACCESSES_IN_SHORT_READING };
  }

  /** Times a delay from the host. It ends as long as the latency, whose jitter could otherwise hide a slow loop. */
  async #looksSlow(signal?: AbortSignal): Promise<boolean> {
    const { wire, latencyMs } = this.#link;
    const longest = Math.min(MOST_GLANCE_TURNS, Math.round(1000 * latencyMs));
    for (const microseconds of longest > GLANCE_TURNS ? [GLANCE_TURNS, longest] : [GLANCE_TURNS]) {
      const start = wire.now();
      await this.#run([{ kind: "delay", microseconds }], signal);
      const busyMs = wire.now() - start - Math.max(0, latencyMs) - wire.timeOf(GLANCE_BYTES);
      if (1000 * busyMs > SLOW_TURN * microseconds) return true;
    }
    return false;
  }

  /** Each stamp was taken between its request and its reply, which bounds the rate however late either was. */
  async #counterRate(signal?: AbortSignal): Promise<number | undefined> {
    const { wire } = this.#link;
    this.isVirtual ||= await this.#hasHypervisor(signal);
    if (this.isVirtual) return undefined;
    const read = async (): Promise<{ asked: number; stamp: number[]; answered: number }> => {
      const asked = wire.now();
      const [stamp] = await this.#run([STAMP], signal);
      return { asked, stamp, answered: wire.now() };
    };
    let [first, last] = [await read(), await read()];
    this.isVirtual = cyclesBetween(first.stamp, last.stamp) <= 0;
    if (this.isVirtual) return undefined;
    const doubtOf = ({ asked, answered }: typeof first): number => answered - asked;
    for (let reads = 0; reads < MOST_RATE_READS; reads++) {
      const wanted = (doubtOf(first) + doubtOf(last)) / (RATE_SPREAD - 1);
      if (last.asked - first.answered >= wanted) break;
      if (doubtOf(last) < doubtOf(first) / 2) first = last;
      // The next reading should take about as long as the first.
      const wait = (2.2 * doubtOf(first)) / (RATE_SPREAD - 1);
      await wire.pause(Math.max(doubtOf(first), first.answered + wait - wire.now()), signal);
      last = await read();
    }
    return cyclesBetween(first.stamp, last.stamp) / (1000 * (last.asked - first.answered));
  }

  async #hasHypervisor(signal?: AbortSignal): Promise<boolean> {
    const [[, , features]] = await this.#run([{ kind: "cpuid", leaf: 1, subleaf: 0 }], signal);
    return (features & HYPERVISOR) !== 0;
  }

  /** In one frame, with each microsecond one turn of the loop. */
  async #run(operations: Operation[], signal?: AbortSignal): Promise<number[][]> {
    const link = this.#link;
    const before: Timing = link.timing;
    link.timing = { ...AT_FULL_SPEED, slowest: operations.length > 1 ? CRAWLING : before.slowest };
    try {
      return await runOwn(link, operations, { signal, gapless: true });
    } finally {
      link.timing = before;
    }
  }
}
