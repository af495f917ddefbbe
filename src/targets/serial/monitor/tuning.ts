/** Keeps the monitor as fast as is safe, and the link's timing true to its speed. docs/slow-flash.md has the rules. */
import { type Operation, TIME_STAMP_MSR } from "../../../hardware/bus/access.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { MTRR } from "../../../hardware/bus/memory-types.js";
import type { CodeSpeed, MonitorSpeed, Outcome, RunOptions } from "../../../hardware/target/target.js";
import { MiB } from "../../../support/numbers.js";
import { BootCache } from "./boot-cache.js";
import { ensureAttached } from "./execute.js";
import type { Link } from "./link.js";
import { failureBeforeSending, runOperations } from "./operations.js";
import { CRAWLING, Speedometer } from "./speedometer.js";
import { AT_FULL_SPEED, FULL_SPEED, isSlow } from "./timing.js";

/** A flash chip takes a write anywhere up here as a command. */
const FLASH_WINDOW_START = FLASH_END - 16 * MiB;
/** After an access to an MSR the flash stays uncached for so many operations, since more usually follow. */
const QUIET_OPERATIONS = 32;
/** From uncached flash a shorter wait takes longer than this anyway. */
const SHORTEST_SLOW_WAIT = 100;

const isWait = (each: Operation): boolean => waitOf(each) > 0;
const isMtrr = (index: number): boolean => index >= MTRR.firstVariable && index <= MTRR.defaultType;
const writesMtrr = (each: Operation): boolean => each.kind === "writeMsr" && isMtrr(each.index);
const usesMsr = (each: Operation): boolean =>
  each.kind === "writeMsr" || (each.kind === "readMsr" && each.index !== TIME_STAMP_MSR);

export function reachesFlash(start: number, length: number): boolean {
  return start + length > FLASH_WINDOW_START;
}

/** Any MSR may belong to the caches, as those that set up a P6's L2 do. */
function needsOwnMtrrs(each: Operation): boolean {
  if (each.kind === "readMsr") return isMtrr(each.index);
  if (each.kind === "fill") return reachesFlash(each.address, each.length);
  if (each.kind !== "write" && each.kind !== "modify") return each.kind === "writeMsr";
  return each.space === "mem" && reachesFlash(each.address, each.width / 8);
}

function waitOf(each: Operation): number {
  return each.kind === "delay" ? each.microseconds : each.kind === "poll" ? each.timeout : 0;
}

/** A write to an MTRR can change the speed, so a part ends at the last one before a wait of at least that length. */
function partsOf(operations: readonly Operation[], shortest: number): Operation[][] {
  const starts = [0];
  let afterWrite = 0;
  for (const [index, operation] of operations.entries()) {
    if (writesMtrr(operation)) afterWrite = index + 1;
    else if (waitOf(operation) >= shortest && afterWrite !== starts.at(-1)) starts.push(afterWrite);
  }
  return starts.map((start, index) => operations.slice(start, starts[index + 1]));
}

export class Tuning {
  readonly #link: Link;
  readonly #mayCache: boolean;
  readonly #meter: Speedometer;
  readonly #cache: BootCache;
  /** The conversation that all this is known of. */
  #hellos = 0;
  /** Absent where it may have changed. */
  #speed: CodeSpeed | undefined;
  /** Absent until the monitor has been found slow. */
  #uncached: CodeSpeed | undefined;
  #cached: CodeSpeed | undefined;
  #quiet = Infinity;

  constructor(link: Link, mayCache: boolean) {
    this.#link = link;
    this.#mayCache = mayCache;
    this.#meter = new Speedometer(link);
    this.#cache = new BootCache(link);
  }

  async run(operations: readonly Operation[], options: RunOptions): Promise<Outcome> {
    let results: number[][] = [];
    if (operations.length === 0) return { results };
    const shortest = options.gapless ? Infinity : this.#uncached ? 1 : SHORTEST_SLOW_WAIT;
    for (const part of partsOf(operations, shortest)) {
      try {
        await this.#prepare(part, options);
      } catch (error) {
        return { results, failure: failureBeforeSending(error) };
      }
      const outcome = await runOperations(this.#link, part, options);
      if (part.some(writesMtrr)) {
        this.#cache.mtrrsChanged();
        this.#setSpeed(undefined);
      }
      results = results.concat(outcome.results);
      if (outcome.failure) return { results, failure: outcome.failure };
    }
    return { results };
  }

  /** Learns the speed, and caches the flash if that is slow. */
  async speedUp(signal?: AbortSignal): Promise<void> {
    await this.#attend(signal);
    if (!this.#uncached) await this.#learnSpeed(signal);
    const uncached = this.#uncached;
    if (uncached && this.#mayCache && (await this.#cache.switchOn(signal))) {
      this.#setSpeed(this.#cached);
      this.#cached = await this.#learnSpeed(signal);
      if (this.#cached.access > uncached.access / 2) {
        await this.#cache.giveUp();
        this.#cached = undefined;
        this.#setSpeed(undefined);
      }
    }
    await this.#learnSpeed(signal);
  }

  /** Leaves the MTRRs as the user has set them, for whatever depends on them. */
  async standAside(signal?: AbortSignal): Promise<void> {
    await this.#attend(signal);
    if (!this.#cache.isOn) return;
    this.#setSpeed(undefined);
    await this.#cache.switchOff();
  }

  /** Code that is called may program the flash, and must not read its status from the cache. */
  async beforeCall(signal?: AbortSignal): Promise<void> {
    await this.standAside(signal);
    const wasLeft = !this.#meter.isVirtual && (await this.#cache.dropLeftover());
    // It may also replace the monitor, whose loops then lie elsewhere.
    if (wasLeft || this.#uncached) this.#setSpeed(undefined);
  }

  async beforeClosing(): Promise<void> {
    if (this.#cache.isOn && this.#link.state === "attached") await this.standAside();
  }

  async report(signal?: AbortSignal): Promise<MonitorSpeed | undefined> {
    await this.speedUp(signal);
    const speed = await this.#meter.measure(signal);
    const { cpuMHz } = this.#meter;
    if (!speed || !cpuMHz) return undefined;
    return { ...speed, cpuMHz, ...(this.#cache.isOn && { uncached: this.#uncached }) };
  }

  async #prepare(part: readonly Operation[], { signal, gapless }: RunOptions): Promise<void> {
    await this.#attend(signal);
    const hasMsr = part.some(usesMsr);
    this.#quiet = hasMsr ? 0 : this.#quiet + part.length;
    if (part.some(needsOwnMtrrs)) await this.standAside(signal);
    else if (!hasMsr && (gapless || this.#quiet >= QUIET_OPERATIONS)) await this.speedUp(signal);

    // A chipset's registers can speed the flash up, and a delay that went by the old speed would be short.
    const isScaled = this.#speed && this.#speed.turn > FULL_SPEED.turn && !this.#cache.isOn;
    if (isScaled && part.some(({ kind }) => kind === "delay")) this.#setSpeed(undefined);
    if (!hasMsr || part.some(isWait)) await this.#learnSpeed(signal);
    const change = part.findIndex(writesMtrr);
    if (change < 0 || this.#meter.isVirtual) return;
    // Behind the write the monitor may run at either speed.
    const waits = part.slice(change).some(isWait);
    const slowest = this.#uncached ?? (waits && gapless ? CRAWLING : FULL_SPEED);
    this.#link.timing = { ...(waits ? AT_FULL_SPEED : this.#link.timing), slowest };
  }

  /** After a restart the MTRRs, the CPU's clock and the monitor itself may all be others. */
  async #attend(signal?: AbortSignal): Promise<void> {
    await ensureAttached(this.#link, signal);
    if (this.#hellos === this.#link.hellos) return;
    this.#setSpeed(undefined);
    this.#meter.cpuMHz = undefined;
    this.#cached = undefined;
    this.#quiet = Infinity;
    await this.#cache.monitorRestarted();
    this.#hellos = this.#link.hellos;
  }

  async #learnSpeed(signal?: AbortSignal): Promise<CodeSpeed> {
    if (this.#speed) return this.#speed;
    const speed = await this.#meter.speed(signal);
    if (isSlow(speed) && !this.#cache.isOn) this.#uncached = speed;
    this.#setSpeed(speed);
    return speed;
  }

  #setSpeed(speed: CodeSpeed | undefined): void {
    const link = this.#link;
    this.#speed = speed;
    const fastest = speed ?? FULL_SPEED;
    // In version 1 the delay loop may lie across two of the CPU's fetches, and the poll's within one.
    const pollTurn = link.version > 1 ? fastest.turn : Math.max(1, fastest.turn / 2);
    link.timing = { fastest, slowest: speed ?? this.#uncached ?? FULL_SPEED, pollTurn };
  }
}
