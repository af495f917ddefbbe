import type { Operation, Place } from "../../../hardware/bus/access.js";
import type { Failure } from "../../../hardware/target/target.js";
import { lowBits, MiB } from "../../../support/numbers.js";
import type { Later } from "../../cpu/bus.js";
import type { BoardLink } from "./board-link.js";
import { type Clock, PORT_NS } from "./clock.js";
import type { HeldBackList } from "./held-back.js";

const LONGEST_BATCH = 256;
const SHORTEST_FILL = 16;
/** A longer one is cut, so that Ctrl-C is heard. */
const LONGEST_FILL = 16 * MiB;

interface OutboxParts {
  link: BoardLink;
  clock: Clock;
  heldBack: HeldBackList;
  pc(): number;
  /** Hears of a write when it is queued, and of a read when it has its answer. */
  follow(operation: Operation, result: readonly number[]): void;
}

/** Writes wait here, with the delays between them, and go to the board in one batch with the next read. */
export class Outbox {
  /** How many of the firmware's accesses it has taken. */
  taken = 0;
  readonly #parts: OutboxParts;
  #queue: Operation[] = [];

  constructor(parts: OutboxParts) {
    this.#parts = parts;
  }

  post(operation: Operation): Later<void> {
    this.#add(operation);
    this.#parts.follow(operation, []);
    if (this.#queue.length >= LONGEST_BATCH) return this.flush();
  }

  write(place: Place, value: number): Later<void> {
    return this.post({ kind: "write", ...place, value });
  }

  async read(place: Place): Promise<number> {
    return (await this.ask({ kind: "read", ...place }))[0];
  }

  async readMany(place: Place, count: number): Promise<number[]> {
    if (count === 0) return [];
    for (let index = 0; index < count; index++) this.#add({ kind: "read", ...place });
    const { answers, failure } = await this.#send();
    if (failure) throw failure.error;
    return answers.slice(-count).map(([value]) => value);
  }

  async ask(operation: Operation): Promise<number[]> {
    const answer = await this.attempt(operation);
    if (Array.isArray(answer)) return answer;
    throw answer.error;
  }

  /** Like `ask`, but gives the failure where the board refuses this very operation. */
  async attempt(operation: Operation): Promise<number[] | Failure> {
    this.#add(operation);
    const last = this.#queue.length - 1;
    const { answers, failure } = await this.#send();
    if (failure && (failure.kind !== "fault" || answers.length < last)) throw failure.error;
    if (!failure) this.#parts.follow(operation, answers[last]);
    return failure ?? answers[last];
  }

  /** Takes a write of a dword of RAM as one more of a fill, if it continues a run of equal ones. */
  joinsFill(address: number, value: number): boolean {
    const { link, clock } = this.#parts;
    const last = this.#queue.at(-1);
    if (!link.fillsQuickly || address % 4 !== 0 || !last || clock.owed >= PORT_NS) return false;
    if (last.kind === "fill") {
      if (last.value !== value || last.address + last.length !== address || last.length >= LONGEST_FILL)
        return false;
      last.length += 4;
    } else {
      const start = address - 4 * (SHORTEST_FILL - 1);
      const run = this.#queue.slice(1 - SHORTEST_FILL);
      const continues = (each: Operation, index: number): boolean =>
        each.kind === "write" &&
        each.space === "mem" &&
        each.width === 32 &&
        each.value === value &&
        each.address === start + 4 * index;
      if (run.length < SHORTEST_FILL - 1 || !run.every(continues)) return false;
      const fill: Operation = { kind: "fill", address: start, length: 4 * SHORTEST_FILL, value, pc: last.pc };
      this.#queue.splice(-run.length, run.length, fill);
    }
    clock.takeGap(0);
    return true;
  }

  get holdsLongFill(): boolean {
    const last = this.#queue.at(-1);
    return last?.kind === "fill" && last.length >= LONGEST_FILL;
  }

  async flush(): Promise<void> {
    const { failure } = await this.#send();
    if (failure) throw failure.error;
  }

  /** Has the board wait for as long as the firmware has, though no access has come yet. */
  catchUp(): Promise<void> {
    this.#addGap(0);
    return this.flush();
  }

  #addGap(accessNs: number): void {
    const { clock } = this.#parts;
    const isWork = !clock.hasWaited;
    const microseconds = clock.takeGap(accessNs);
    if (microseconds > 0) this.#queue.push({ kind: "delay", microseconds, isWork });
  }

  #add(operation: Operation): void {
    this.#addGap("space" in operation && operation.space !== "mem" ? PORT_NS : 0);
    operation.pc = this.#parts.pc();
    this.#queue.push(operation);
    this.taken++;
  }

  /** `answers` has one for each queued operation up to the failure. A read that is held back finds an idle bus. */
  async #send(): Promise<{ answers: number[][]; failure?: Failure }> {
    const { link, heldBack } = this.#parts;
    const queue = this.#queue;
    this.#queue = [];
    const allowed: Operation[] = [];
    for (const operation of queue) {
      const why = await link.objection(operation, allowed);
      if (why === undefined) allowed.push(operation);
      else heldBack.add(operation, why);
    }
    const { results, failure } =
      allowed.length > 0 ? await link.run(allowed) : { results: [], failure: undefined };
    const answers: number[][] = [];
    let next = 0;
    for (const operation of queue) {
      if (operation !== allowed[next]) answers.push("width" in operation ? [lowBits(operation.width)] : []);
      else if (next < results.length) answers.push(results[next++]);
      else break;
    }
    return { answers, failure };
  }
}
