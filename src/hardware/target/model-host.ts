import type { EventEmitter } from "node:events";
import { hex } from "../../support/numbers.js";
import type { Cycle, Finding, Model, ModelContext, Reply, WatchedRange } from "../board/model.js";
import type { Operation, Range, ResetKind, Site } from "../bus/access.js";
import { MTRR, memoryTypeName, WRITE_THROUGH } from "../bus/memory-types.js";
import { operationText } from "../bus/operation-source.js";
import { appendRange, overlaps } from "../bus/ranges.js";

import { DataCache } from "./data-cache.js";

import { withMovedSouthbridge } from "./southbridge.js";

import type { TargetEvents } from "./target.js";

/** A line of a script, or the address of an instruction. */
export type Origin = Site | number | undefined;

const HOST_BRIDGE_BAR = 0x10;

/** Keeps board time and puts each cycle to the model, whoever made it. With no model, every cycle passes. */
export class ModelHost {
  model: Model | undefined;
  /** Board time in microseconds. */
  now = 0;
  /** Parts of the flash that the model has changed and QEMU has not been told of. */
  changedFlash: Range[] = [];
  /** In front of the model's RAM. With no model it holds nothing. */
  cache: DataCache;
  /** CR0.CD, as code on the CPU has it. The shell's accesses are a monitor's, which runs with it clear. */
  isCacheDisabled = false;
  readonly #events: EventEmitter<TargetEvents>;
  readonly #makeModel: () => Model | undefined;
  readonly #southbridge: number | undefined;
  #subject: Cycle | Operation | undefined;
  #origin: Origin;
  /** The rules of the cache that have been reported since the last reset. */
  readonly #said = new Set<string>();
  #hasFailed = false;

  constructor(
    events: EventEmitter<TargetEvents>,
    parts?: Pick<ModelContext, "dimms" | "flash"> & {
      model: (context: ModelContext) => Model;
      /** The device number at which the southbridge answers. */
      southbridge?: number;
    },
  ) {
    this.#events = events;
    this.#southbridge = parts?.southbridge;
    this.#makeModel = () =>
      parts?.model({
        dimms: parts.dimms,
        flash: parts.flash,
        flashChanged: (start, length) => appendRange(this.changedFlash, { start, length }),
        now: () => this.now,
        blame: () => this.#blame(),
        codeAddress: () => (typeof this.#origin === "number" ? this.#origin : undefined),
        report: (finding) => {
          this.#hasFailed ||= finding.grade === "fails";
          events.emit("finding", finding);
        },
      });
    this.model = this.#makeModel();
    this.cache = new DataCache(this.model?.ramBytes ?? 0);
  }

  judge(cycle: Cycle, origin: Origin): Reply {
    const { space, address, width, write } = cycle;
    if (space !== "mem") this.now++;
    if (!this.model) return undefined;
    if (space === "mem" && !this.watches({ start: address, length: width / 8 }, write)) return undefined;
    this.#subject = cycle;
    this.#origin = origin;
    if (space === "pci" && this.#southbridge !== undefined)
      return withMovedSouthbridge(this.model, this.#southbridge, cycle);
    const reply = this.model.cycle(cycle);
    return space === "mem" && this.usesCache(origin) ? this.#throughCache(cycle, reply) : reply;
  }

  usesCache(origin: Origin): boolean {
    return this.cache.types.areOn && !(typeof origin === "number" && this.isCacheDisabled);
  }

  /** Gives `[lo, hi]`, or nothing where the CPU is to answer. */
  readMsr(index: number, origin: Origin): number[] | undefined {
    this.#subject = { kind: "readMsr", index };
    this.#origin = origin;
    return this.model?.msr?.(index);
  }

  /** Gives `false` where the CPU is to have the write too. */
  writeMsr(index: number, lo: number, hi: number, origin: Origin): boolean {
    this.#subject = { kind: "writeMsr", index, lo, hi };
    this.#origin = origin;
    const { cache } = this;
    if (index === MTRR.defaultType && lo & MTRR.on && !cache.types.areOn && cache.isDirty) {
      const message = "the MTRRs were switched off and on again while the cache held dirty lines";
      this.#warn("mtrrs-not-flushed", message, "call wbinvd() while they are off");
    }
    cache.types.write(index, lo, hi);
    return this.model?.msr?.(index, [lo, hi]) !== undefined;
  }

  filled(range: Range, value: number, origin: Origin): void {
    this.#subject = { kind: "fill", address: range.start, length: range.length, value };
    this.#origin = origin;
    this.model?.filled(range);
  }

  watched(): WatchedRange[] {
    return this.model?.watched() ?? [];
  }

  watches(range: Range, write: boolean): boolean {
    return this.watched().some((watched) => (write || !watched.writesOnly) && overlaps(watched, range));
  }

  /** The loader's ports are not trapped. So the model is shown the one BAR that it sizes while its device decodes. */
  judgeLoader(): void {
    const bar = { space: "pci", width: 32, address: HOST_BRIDGE_BAR } as const;
    const old = this.judge({ ...bar, write: false, value: 0 }, undefined);
    if (old?.kind !== "answer") return;
    for (const value of [0xffffffff, old.value]) this.judge({ ...bar, write: true, value }, undefined);
  }

  /** A kernel runs with no model in front of it, so a row that would crash it has to be named beforehand. */
  judgeHandOver(): void {
    this.cache.flush();
    for (const { row, slot, mapped, working, needs } of this.model?.dram().rows ?? []) {
      if (!mapped || working) continue;
      this.#events.emit("finding", {
        grade: "fails",
        rule: "kernel-on-dead-row",
        message: `the kernel starts while row ${row} (slot ${slot}) is mapped but does not work`,
        cure: needs.length > 0 ? `the row still needs: ${needs.join(", ")}` : undefined,
      });
    }
  }

  /** Only a warm reset keeps the cache and the MTRRs. Before a hard one, RAM wants the patches of `cache.discard`. */
  reset(kind: ResetKind): void {
    this.#subject = undefined;
    this.#said.clear();
    this.#hasFailed = false;
    if (kind !== "warm") this.cache = new DataCache(this.model?.ramBytes ?? 0);
    if (kind !== "cold") {
      this.model?.reset(kind);
      return;
    }
    this.now = 0;
    this.changedFlash = [];
    this.model = this.#makeModel();
  }

  #throughCache(cycle: Cycle, reply: Reply): Reply {
    const { address, width, write } = cycle;
    const type = this.cache.types.at(address);
    if (write && reply && type >= WRITE_THROUGH && address >= (this.model as Model).ramBytes) {
      const message = `a device at ${hex(address, 32)} is ${memoryTypeName(type)}, so accesses would reach the cache and not the device`;
      this.#warn("cached-device", message, "make it uncached first, as uncacheFlash does");
    }
    if (write)
      return this.cache.write(cycle, reply, !this.watches({ start: address, length: width / 8 }, false));
    if (this.#hasFailed && this.cache.answers(cycle)) {
      const message = "the cache gave back what was written, which says nothing of DRAM";
      this.#warn("cached-read-back", message, "call wbinvd() between the write and the read");
    }
    return this.cache.read(cycle, reply);
  }

  #warn(rule: string, message: string, cure: string): void {
    if (this.#said.has(rule)) return;
    this.#said.add(rule);
    const finding: Finding = { grade: "outOfSpec", rule, message, cause: this.#blame(), cure };
    this.#events.emit("finding", finding);
  }

  #blame(): string {
    const subject = this.#subject;
    const origin = this.#origin;
    if (!subject) return "a reset";
    const what = operationText(
      "kind" in subject ? subject : { ...subject, kind: subject.write ? "write" : "read" },
    );
    if (origin === undefined) return what;
    return `${typeof origin === "number" ? `ROM ${hex(origin, 32)}` : `${origin.file}:${origin.line}`}, ${what}`;
  }
}
