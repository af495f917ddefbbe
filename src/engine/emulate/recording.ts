import type { BoardLink } from "../../emulator/platform/link/board-link.js";
import type { Operation, Range } from "../../hardware/bus/access.js";
import { operationText } from "../../hardware/bus/operation-source.js";
import { type Outcome, runAll } from "../../hardware/target/target.js";
import type { Firmware } from "../../journal/store/format.js";
import { optionName } from "../../support/caller.js";
import { GiB, hex, hexDigits } from "../../support/numbers.js";
import { tryHook } from "../session/hooks.js";
import { type Entry, newEntry } from "../session/recorder.js";
import type { Session } from "../session/session.js";

const ASSUMED_RAM = 2 * GiB;
/** Over a serial line these take half a minute. */
const MANY_ROUND_TRIPS = 2000;

export function firmwareKind({ target: { traits } }: Session): Firmware {
  return traits.disposable || traits.borrowed ? "emulated" : "physical";
}

/** Takes the firmware's accesses through the session's recorder, as frozen steps: one for each POST code. */
export class Recording implements BoardLink {
  readonly isSerial: boolean;
  readonly fillsQuickly: boolean;
  readonly totals = { accesses: 0, batches: 0 };
  readonly #session: Session;
  readonly #why: string;
  #ram: number | undefined;
  /** By instruction: the answer that it last waited for, and how often in a row it got that one. */
  readonly #answers = new Map<number, { address: number; value: number; times: number }>();
  #stepName = "find chips";
  #entry: Entry | undefined;

  constructor(session: Session, why: string, ram: number | undefined) {
    this.isSerial = session.target.wouldCutLink !== undefined;
    this.fillsQuickly = !session.target.traits.slowFill;
    this.#session = session;
    this.#why = why;
    this.#ram = ram;
  }

  /** With no code, the firmware has started again. */
  beginStep(postCode?: number): void {
    this.endStep();
    this.#stepName = postCode === undefined ? "start" : `post ${hexDigits(postCode, 8)}`;
  }

  /** The next access starts another step of the same name. */
  endStep(): void {
    const entry = this.#entry;
    this.#entry = undefined;
    if (entry?.step) this.#session.recorder.end(entry, { outcome: entry.reset ? "reset" : "done" });
  }

  objection(operation: Operation, earlier: readonly Operation[]): Promise<string | undefined> {
    return this.#session.recorder.guards.objection(operation, earlier);
  }

  async run(operations: readonly Operation[]): Promise<Outcome> {
    const { recorder } = this.#session;
    this.#entry ??= this.#newEntry();
    const entry = this.#entry;
    try {
      const outcome = await recorder.run(entry, operations);
      this.totals.accesses += outcome.results.length;
      this.totals.batches++;
      entry.accesses = [];
      this.#noteRoundTrip(operations[operations.length - 1], outcome.results.at(-1)?.[0]);
      if (outcome.failure && outcome.failure.kind !== "fault") throw outcome.failure.error;
      // The firmware gets an exception for an access that the board refuses, and goes on.
      entry.failed = undefined;
      return outcome;
    } catch (error) {
      this.#entry = undefined;
      throw recorder.fail(entry, error);
    }
  }

  look(operations: readonly Operation[]): Promise<number[][]> {
    return runAll(this.#session.target, operations);
  }

  readMemory(range: Range): Promise<Uint8Array> {
    return this.#session.target.readMemory(range);
  }

  writeMemory(start: number, bytes: Uint8Array): Promise<void> {
    return this.#session.target.writeMemory(start, bytes);
  }

  async ramSize(): Promise<number> {
    const session = this.#session;
    const known = this.#ram ?? (await tryHook(session, "lowMemory")) ?? (await this.#targetsRam());
    if (known !== undefined) return known;
    session.events.emit(
      "warning",
      "lbsh does not know how much RAM the board has, so the firmware is given 2 GiB",
      `add ${optionName("--ram", "SIZE")}, or give the board a lowMemory hook`,
    );
    this.#ram = ASSUMED_RAM;
    return ASSUMED_RAM;
  }

  /** A loop that is no plain poll cannot run on the board, and would look like a hang. */
  #noteRoundTrip(last: Operation, value: number | undefined): void {
    if (last.kind !== "read" || last.pc === undefined || value === undefined) return;
    const before = this.#answers.get(last.pc);
    const times = before?.value === value && before.address === last.address ? before.times + 1 : 1;
    this.#answers.set(last.pc, { address: last.address, value, times });
    if (times !== MANY_ROUND_TRIPS) return;
    this.#session.events.emit(
      "warning",
      `${operationText(last)} at ${hex(last.pc, 32)} has given ${hex(value, last.width)} ${times} times, and each is a round trip`,
      "if the firmware can do without the real value, a rule in board.ts can answer on the host",
    );
  }

  async #targetsRam(): Promise<number | undefined> {
    const low = (await this.#session.target.ramRanges?.())?.filter(({ start }) => start < 4 * GiB).at(-1);
    return low && low.start + low.length;
  }

  #newEntry(): Entry {
    const firmware = firmwareKind(this.#session);
    return newEntry(
      { name: this.#stepName, named: true, kind: "frozen", why: this.#why, loose: true, firmware },
      { force: false, dryRun: undefined, isGuest: true },
    );
  }
}
