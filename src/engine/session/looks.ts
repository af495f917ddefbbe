import type { BoardDescription } from "../../hardware/board/board.js";
import { RegisterMap } from "../../hardware/board/register-map.js";
import { fieldValue } from "../../hardware/board/registers.js";
import type { Operation, ResetKind } from "../../hardware/bus/access.js";
import type { LastValues } from "../../hardware/bus/last-values.js";
import { IndexKeeper } from "../../hardware/inspect/index-keeper.js";
import type { Leftover } from "../../hardware/inspect/loan.js";
import type { Outcome, Target } from "../../hardware/target/target.js";
import type { JournalWriter } from "../../journal/store/writer.js";
import { LinkError } from "../../support/errors.js";
import { GiB } from "../../support/numbers.js";

interface LooksParts {
  target: Target;
  board: BoardDescription | undefined;
  writer: JournalWriter;
  seen: LastValues;
  dryRun: boolean;
}

/** Keeps what is not recorded from changing what is. Where it cannot, it tells the journal. */
export class Looks {
  /** The target for all that is not recorded. */
  readonly target: Target;
  /** Whether the machine is as lbsh left it: the board's own code has not run since the last reset. */
  isOurs = true;
  readonly #parts: LooksParts;
  readonly #indexes: IndexKeeper;
  /** The status registers that looks have changed, by port. */
  readonly #statuses = new Map<number, string>();
  #registers: RegisterMap | undefined;

  constructor(parts: LooksParts) {
    const { target, board, dryRun } = parts;
    this.#parts = parts;
    this.#indexes = new IndexKeeper(target, board);
    const members: Partial<Target> = {
      run: async (operations, options) => {
        this.#noteSideEffects(operations);
        await this.#forgettingIfLost(this.#indexes.beforeLook(operations));
        const outcome = await this.#forgettingIfLost(target.run(operations, options));
        if (outcome.failure?.kind === "unknown") this.forget();
        return outcome;
      },
      readMemory: (range, options) => {
        this.#noteMemoryAccess(range.start);
        return target.readMemory(range, options);
      },
      search: (range, ...rest) => {
        this.#noteMemoryAccess(range.start);
        return target.search(range, ...rest);
      },
    };
    const get = (_: Target, key: keyof Target): unknown => {
      const member = target[key];
      return members[key] ?? (typeof member === "function" ? member.bind(target) : member);
    };
    this.target = dryRun || target.savedPci ? target : new Proxy(target, { get });
  }

  get registers(): RegisterMap {
    this.#registers ??= new RegisterMap(this.#parts.board, this.#parts.seen);
    return this.#registers;
  }

  beforeStep(operations: readonly Operation[]): Promise<void> {
    return this.#forgettingIfLost(this.#indexes.beforeStep(operations));
  }

  afterStep(operations: readonly Operation[], { results, failure }: Outcome): void {
    const causes = this.#indexes.afterStep(operations, results);
    for (const operation of this.#statuses.size > 0 ? operations : []) {
      if (!("space" in operation) || operation.space !== "io") continue;
      const left = this.#statuses.get(operation.address);
      this.#statuses.delete(operation.address);
      if (left && operation.kind !== "write") causes.push(left);
    }
    if (failure?.kind === "unknown") this.forget();
    for (const cause of causes) this.disturb(cause);
  }

  noteLeftovers(leftovers: readonly Leftover[]): void {
    for (const { what, statusPort } of leftovers) {
      if (statusPort === undefined) this.disturb(what);
      else this.#statuses.set(statusPort, what);
    }
  }

  /** Records something that changed the machine, and that the ROM will not repeat. */
  disturb(text: string): void {
    const { writer } = this.#parts;
    const last = writer.contents.take.entries.at(-1);
    if (last?.type !== "note" || last.text !== text || !last.disturbs)
      writer.record({ type: "note", text, disturbs: true });
  }

  async handOver<Result>(what: string, start: () => Promise<Result>): Promise<Result> {
    if (!this.#parts.target.cpu?.running) await this.#indexes.beforeLeaving();
    const result = await start();
    this.disturb(what);
    this.forget();
    this.isOurs = false;
    return result;
  }

  /** The next user of a machine that outlives lbsh may be between the two halves of an access. */
  async leave(): Promise<void> {
    const { traits, cpu } = this.#parts.target;
    // A board that has stopped answering must not keep lbsh from closing.
    if (!traits.disposable && !cpu?.running) await this.#indexes.beforeLeaving().catch(() => {});
  }

  afterReset(kind: ResetKind): void {
    if (kind === "warm") this.#indexes.markMoved();
    else this.forget();
    this.isOurs = !this.#parts.target.cpu?.running;
  }

  forget(): void {
    this.#indexes.forget();
    this.#statuses.clear();
  }

  async #forgettingIfLost<Result>(work: Promise<Result>): Promise<Result> {
    try {
      return await work;
    } catch (error) {
      if (error instanceof LinkError) this.forget();
      throw error;
    }
  }

  #noteSideEffects(operations: readonly Operation[]): void {
    const inMemory = operations.find((operation) => "space" in operation && operation.space === "mem");
    if (inMemory && "address" in inMemory) this.#noteMemoryAccess(inMemory.address);
  }

  /** While the controller is in a command mode, even a read of DRAM is a step of its power-up. */
  #noteMemoryAccess(address: number): void {
    const { board, seen } = this.#parts;
    if (address >= 2 * GiB) return;
    for (const [name, { chip }] of Object.entries(board?.chips ?? {})) {
      if (chip.sdram?.sentBy !== "access") continue;
      const register = chip.registers[chip.sdram.register];
      const place = this.registers.placeOf(name, register);
      if (fieldValue(register.fields[chip.sdram.field], (place && seen.value(place)) ?? 0) !== 0)
        this.disturb("the SDRAM commands that a command sent by reading memory");
    }
  }
}
