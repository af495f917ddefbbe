import { crc32 } from "node:zlib";
import type { ConsoleUart } from "../../hardware/board/uart.js";
import type { Range } from "../../hardware/bus/access.js";
import { FLASH_END, RETURN_VECTOR } from "../../hardware/bus/address-map.js";
import { canFlush, runAll, type Target } from "../../hardware/target/target.js";
import { BoardError, throwIfInterrupted } from "../../support/errors.js";
import { hex } from "../../support/numbers.js";
import { isLbshRom } from "../image/layout.js";
import { jobFailure, type Query, type WriteJob } from "./command-sets.js";
import { HASH, hashOf } from "./hash.js";
import type { BootChange, Programmer } from "./programmer.js";
import {
  DAMAGED_IN_RAM,
  encodeOrder,
  jobIndex,
  type Order,
  ROUTINE_ENTRY,
  type RoutineJob,
  routineCode,
} from "./routine.js";

export type CallingTarget = Target & Required<Pick<Target, "call">>;

const STACK_BYTES = 32;
const BORROWED_FROM = ROUTINE_ENTRY - STACK_BYTES;
/** On top of the routine's own limits and 1 ms a byte. A line may wait this long to find that the board has reset. */
const PATIENCE_MS = 15_000;
const BOOT_TRIES = 3;
const JUMP_OPCODE = 0xe9;
const LAST_WORDS = /lbsh: the boot block is (written|damaged)/;

function forRoutine(job: WriteJob): RoutineJob {
  return { ...job, kind: "write", length: job.data.length };
}

function weakRam(where: string): BoardError {
  return new BoardError(
    `the RAM ${where} does not keep what is written to it, and the flash routine has to run from there`,
    "the boot block is as it was; bring DRAM up with `run bringup`, and check it with memtest",
  );
}

/** Has the board's own CPU make the cycles, from RAM that is saved first and put back by `release`. */
export class RamProgrammer implements Programmer {
  readonly #target: CallingTarget;
  readonly #console: ConsoleUart;
  #saved = Buffer.alloc(0);
  /** Set once it is in place. */
  #code: Uint8Array | undefined;

  constructor(target: CallingTarget, console: ConsoleUart) {
    this.#target = target;
    this.#console = console;
  }

  /** The RAM that does not hold what it held before. */
  get borrowed(): Range {
    return { start: BORROWED_FROM, length: this.#saved.length };
  }

  query(query: Query): Promise<Buffer> {
    return this.#ask({ kind: "query", ...query }, query.length);
  }

  async hashes({ start, length }: Range): Promise<number[]> {
    const pieces = length / HASH.PIECE;
    const bytes = await this.#ask({ kind: "hash", address: start, length }, 4 * pieces);
    return Array.from({ length: pieces }, (_, index) => bytes.readUInt32LE(4 * index));
  }

  async write(job: WriteJob): Promise<void> {
    const { start } = await this.#send({}, [forRoutine(job)]);
    await this.#check(await this.#call([job]), start, [job]);
  }

  /** Only a monitor runs from the flash while it serves the host. */
  get replaceBootBlock(): Programmer["replaceBootBlock"] {
    return this.#target.traits.runsFromFlash ? this.#replaceBootBlock : undefined;
  }

  get eraseAndRepair(): Programmer["eraseAndRepair"] {
    return this.#target.traits.runsFromFlash ? this.#eraseAndRepair : undefined;
  }

  async release(): Promise<void> {
    if (this.#saved.length > 0) await this.#target.writeMemory(BORROWED_FROM, this.#saved);
    this.#saved = Buffer.alloc(0);
    this.#code = undefined;
  }

  #replaceBootBlock(jobs: readonly WriteJob[], change: BootChange, signal?: AbortSignal): Promise<boolean> {
    return this.#riskBootBlock(jobs, jobs.map(forRoutine), change, signal);
  }

  async #eraseAndRepair(erase: WriteJob, bootBlock: Uint8Array, repair: readonly WriteJob[]): Promise<void> {
    const list: RoutineJob[] = [forRoutine(erase), { kind: "ifChanged" }, ...repair.map(forRoutine)];
    await this.#riskBootBlock([erase, ...repair], list, { before: bootBlock, after: bootBlock });
  }

  async #riskBootBlock(
    jobs: readonly WriteJob[],
    list: readonly RoutineJob[],
    { before, after }: BootChange,
    signal?: AbortSignal,
  ): Promise<boolean> {
    const hasReturn = isLbshRom(after) && after.at(RETURN_VECTOR - FLASH_END) === JUMP_OPCODE;
    const order: Order = {
      bootLength: after.length,
      oldHash: hashOf(before),
      newHash: hashOf(after),
      newReturn: hasReturn ? RETURN_VECTOR : 0,
      tries: BOOT_TRIES,
    };
    const { start } = await this.#send(order, list, 0, signal);
    throwIfInterrupted(signal);

    const halted = new AbortController();
    let text = "";
    const listen = (more: string): void => {
      text += more;
      if (LAST_WORDS.test(text)) halted.abort();
    };
    this.#target.events.on("console", listen);
    try {
      await this.#check(await this.#call(Array(BOOT_TRIES).fill(jobs).flat(), halted.signal), start, jobs);
      return true;
    } catch (error) {
      const verdict = LAST_WORDS.exec(text)?.[1];
      if (!verdict) throw error;
      this.#saved = Buffer.alloc(0);
      if (verdict === "written") return false;
      throw new BoardError(
        `the boot block did not take its new contents in ${BOOT_TRIES} tries, and the board will not start`,
        "write the backup to the chip with an external programmer",
      );
    } finally {
      this.#target.events.off("console", listen);
    }
  }

  async #ask(job: RoutineJob, resultBytes: number): Promise<Buffer> {
    const { start, length } = await this.#send({}, [job], resultBytes);
    await this.#call([]);
    return Buffer.from(await this.#target.readMemory({ start: start + length, length: resultBytes }));
  }

  async #call(jobs: readonly WriteJob[], signal?: AbortSignal): Promise<number> {
    const timeoutMs = jobs.reduce(
      (sum, { timeout, data }) => sum + timeout / 1000 + data.length,
      PATIENCE_MS,
    );
    const result = await this.#target.call(ROUTINE_ENTRY, { timeoutMs, signal });
    if (result === DAMAGED_IN_RAM) throw weakRam(`from ${hex(ROUTINE_ENTRY)}`);
    return result;
  }

  async #check(result: number, orderStart: number, jobs: readonly WriteJob[]): Promise<void> {
    if (result === 0) return;
    const order = Buffer.from(await this.#target.readMemory({ start: orderStart, length: 8 }));
    throw jobFailure(jobs[jobIndex(orderStart, result)] ?? jobs[0], order.readUInt32LE(0), order[4]);
  }

  async #send(
    order: Order,
    jobs: readonly RoutineJob[],
    resultBytes = 0,
    signal?: AbortSignal,
  ): Promise<Range> {
    if (!this.#code) {
      const code = await routineCode(this.#console);
      await this.#put(ROUTINE_ENTRY, code, 0);
      this.#code = code;
    }
    const [start, bytes] = [ROUTINE_ENTRY + this.#code.length, encodeOrder(this.#code, order, jobs)];
    await this.#put(start, bytes, resultBytes, signal);
    return { start, length: bytes.length };
  }

  /** RAM that had not kept the bytes would send wrong ones to the chip. */
  async #put(start: number, bytes: Uint8Array, spare: number, signal?: AbortSignal): Promise<void> {
    const unsaved = BORROWED_FROM + this.#saved.length;
    const length = start + bytes.length + spare - unsaved;
    if (length > 0) {
      const more = await this.#target.readMemory({ start: unsaved, length }, { signal });
      this.#saved = Buffer.concat([this.#saved, more]);
    }
    await this.#target.writeMemory(start, bytes, { signal });
    // Damaged code may not get as far as checking itself.
    if (canFlush(this.#target)) await runAll(this.#target, [{ kind: "wbinvd" }]);
    if ((await this.#target.checksum({ start, length: bytes.length })) !== crc32(bytes))
      throw weakRam(`at ${hex(start)}`);
  }
}
