import type { Place } from "../../../hardware/bus/access.js";
import { LONGEST_INSTRUCTION } from "../../../hardware/target/cpu.js";
import { lowBits } from "../../../support/numbers.js";
import type { Later } from "../../cpu/bus.js";
import { NS_PER_MICROSECOND, PORT_NS } from "./clock.js";
import type { Parts } from "./parts.js";
import { isPollLoop } from "./poll-loop.js";

/** The board polls for a slice of time, since only the firmware knows its own timeout. Each slice is longer. */
const SLICE_MICROSECONDS = { first: 1000, growth: 4, longest: 100_000 };
const LONGEST_LOOP = 256;

interface LastRead {
  pc: number;
  place: Place;
  value: number;
  /** The outbox's count just after it. */
  taken: number;
  slice: number;
  /** The board saw this value for a whole slice, which lasts until then. */
  holdsUntil: number;
  /** Whether the firmware has come back for it. */
  isRepeated: boolean;
}

/** Reads of the board's registers. Where the firmware waits in a loop for one to change, the board does the waiting. */
export class Polls {
  readonly #parts: Parts;
  readonly #code: (address: number, length: number) => Uint8Array;
  /** By the address of the instruction that reads. */
  readonly #isPoll = new Map<number, boolean>();
  /** The value that made each loop go round. Its next use starts with a poll, and saves a round trip. */
  readonly #waitedOn = new Map<number, { address: number; value: number }>();
  #last: LastRead | undefined;
  /** The instructions since the last read, where its loop has not been judged. */
  #trail: number[] = [];

  constructor(parts: Parts, code: (address: number, length: number) => Uint8Array) {
    this.#parts = parts;
    this.#code = code;
  }

  read(place: Place): Later<number> {
    const { cpu, clock, outbox } = this.#parts;
    const { pc } = cpu;
    const last = this.#last;
    const isAgain =
      last?.pc === pc &&
      last.taken === outbox.taken &&
      last.place.space === place.space &&
      last.place.address === place.address;
    if (!isAgain) {
      // That loop was content with the value this time, so the poll was a waste.
      if (last && last.holdsUntil > 0 && !last.isRepeated) this.#waitedOn.delete(last.pc);
      const known = this.#waitedOn.get(pc);
      return known?.address === place.address
        ? this.#poll(place, known.value, SLICE_MICROSECONDS.first)
        : this.#plain(place);
    }
    last.isRepeated = true;
    if (clock.now < last.holdsUntil) {
      clock.wait(PORT_NS);
      return last.value;
    }
    if (!this.#judge(pc)) return this.#plain(place);
    this.#waitedOn.set(pc, { address: place.address, value: last.value });
    // The poll has pauses of its own.
    if (clock.owed < last.slice * NS_PER_MICROSECOND) clock.takeGap(0);
    return this.#poll(place, last.value, last.slice);
  }

  /** After anything that may have changed the board unseen, such as a poke. */
  forgetValue(): void {
    this.#last = undefined;
  }

  /** Other code may have come to the same addresses. */
  forgetLoops(): void {
    this.#isPoll.clear();
    this.#waitedOn.clear();
  }

  async #plain(place: Place): Promise<number> {
    const { cpu, outbox } = this.#parts;
    const { pc } = cpu;
    const value = await outbox.read(place);
    this.#remember(pc, place, value, SLICE_MICROSECONDS.first, 0);
    this.#trail = [pc];
    if (!this.#isPoll.has(pc)) {
      cpu.onInstruction = (next): void => {
        if (next === pc || this.#trail.push(next) <= LONGEST_LOOP) return;
        cpu.onInstruction = undefined;
        // The CPU goes back to its quicker loop only at a stop.
        cpu.requestStop();
      };
    }
    return value;
  }

  async #poll(place: Place, waitedOn: number, slice: number): Promise<number> {
    const { cpu, clock, outbox } = this.#parts;
    const { pc } = cpu;
    const [value] = await outbox.ask({
      kind: "poll",
      ...place,
      mask: lowBits(place.width),
      value: waitedOn,
      equal: false,
      timeout: slice,
      mayTimeOut: true,
    });
    const { first, growth, longest } = SLICE_MICROSECONDS;
    if (value !== waitedOn) this.#remember(pc, place, value, first, 0);
    else
      this.#remember(
        pc,
        place,
        value,
        Math.min(slice * growth, longest),
        clock.credit(slice * NS_PER_MICROSECOND),
      );
    return value;
  }

  #remember(pc: number, place: Place, value: number, slice: number, holdsUntil: number): void {
    this.#last = { pc, place, value, slice, holdsUntil, taken: this.#parts.outbox.taken, isRepeated: false };
  }

  #judge(pc: number): boolean {
    const { cpu } = this.#parts;
    cpu.onInstruction = undefined;
    if (!this.#isPoll.has(pc) && this.#trail[0] === pc && this.#trail.length <= LONGEST_LOOP) {
      const { bits, registers } = cpu.state();
      const isPaged = registers.cr0 >> 31n !== 0n;
      const loop = isPaged ? [] : this.#trail.map((address) => this.#code(address, LONGEST_INSTRUCTION));
      this.#isPoll.set(pc, isPollLoop(loop, bits));
    }
    return this.#isPoll.get(pc) === true;
  }
}
