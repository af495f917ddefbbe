import { LinkError } from "../../../support/errors.js";
import { encodeFrame, OUTCOME, SEQUENCES } from "./frames.js";
import type { Instruction } from "./instructions.js";
import { hasRestarted, type Link, type Status } from "./link.js";
import { type Sent, SLOWNESS } from "./pace.js";
import { type Limits, pack } from "./packing.js";
import type { Heard } from "./reply-reader.js";
import { decodingMs } from "./timing.js";

const PATIENCE_MS = 8000;
const GRACE_MS = 2500;
/** How far the monitor's sequence number jumps when a frame fails. */
const FAILURE_JUMP = SEQUENCES / 2;

/** Why the instruction after the last result has none. */
export type Stop =
  | { kind: "timeout"; last: Buffer }
  | { kind: "fault" }
  /** `sent` instructions have no answer. Going by its ticks, the board finished the first `passed`. */
  | { kind: "silent" | "restarted"; sent: number; passed: number; cause?: LinkError };

export interface Streamed {
  /** One for each instruction that was run. Without a `stop`, the rest were not, and may be sent again. */
  results: Buffer[];
  stop?: Stop;
  /** Whether a frame or a block was lost on the way. */
  lost?: boolean;
}

export interface StreamOptions {
  signal?: AbortSignal;
  limits?: Limits;
  /** In place of the usual allowance, for work of which only an upper limit is known. */
  patienceMs?: number;
}

type Flying = Sent & { sequence: number };

/** Sends instructions, from number `first` on, until all are answered or something goes wrong. */
export class Stream {
  readonly #link: Link;
  readonly #instructions: readonly Instruction[];
  readonly #options: StreamOptions;
  readonly #flying: Flying[] = [];
  readonly #results: Buffer[] = [];
  #next: number;
  #ticks = 0;
  /** When the oldest frame was sent, if it had the line to itself. */
  #sentAlone: number | undefined;

  constructor(link: Link, instructions: readonly Instruction[], first: number, options: StreamOptions) {
    this.#link = link;
    this.#instructions = instructions;
    this.#next = first;
    this.#options = options;
  }

  async run(): Promise<Streamed> {
    try {
      for (await this.#send(); this.#flying.length > 0; await this.#send()) {
        if (!(await this.#awaitReply())) return this.#settle(await this.#askStatus());
      }
      return { results: this.#results };
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      return this.#unknown("silent", error);
    }
  }

  async #send(): Promise<void> {
    const link = this.#link;
    const flying = this.#flying;
    while (this.#next < this.#instructions.length && !this.#options.signal?.aborted) {
      const packed = pack(
        this.#instructions,
        this.#next,
        link.address,
        this.#options.limits ?? link.pace.limits,
      );
      const bytes = encodeFrame(link.sequence, packed.body);
      const busyMs = packed.busyMs + decodingMs(link.timing, packed.body.length);
      const frame = { ...packed, busyMs, length: bytes.length, sequence: link.sequence };
      const { pieces, pauseMs } = link.pace.piecesOf(bytes, link.timing);
      if (!link.pace.allows(flying, frame) || (pieces.length > 1 && flying.length > 0)) return;
      if (flying.length === 0 && pieces.length === 1) this.#sentAlone = link.wire.now();
      flying.push(frame);
      for (const [index, piece] of pieces.entries()) {
        if (index > 0) await link.wire.pause(pauseMs);
        link.wire.write(piece);
      }
      link.sequence = (link.sequence + 1) % SEQUENCES;
      link.address = packed.address;
      this.#next += packed.instructions.length;
    }
  }

  /** The deadline leaves out the board's waits: one early question does no harm, and finds a lost frame soon. */
  async #awaitReply(): Promise<boolean> {
    let accepted = false;
    const take = (item: Heard): boolean => {
      accepted = this.#accept(item);
      return item !== "tick";
    };
    const { pace, timing } = this.#link;
    const deadline =
      pace.deadline(2 * this.#total((frame) => frame.length)) +
      this.#total((frame) => decodingMs(timing, frame.body.length));
    await this.#link.listen(take, deadline, { bytesDue: this.#total((frame) => frame.replyBytes) });
    return accepted;
  }

  #accept(item: Heard): boolean {
    if (item === "tick") this.#ticks++;
    const [frame] = this.#flying;
    if (typeof item !== "object" || item.head !== frame?.sequence) return false;
    const blockBytes = frame.instructions.at(-1)?.blockBytes;
    if (item.body.length !== (blockBytes ?? frame.resultBytes)) return false;
    this.#flying.shift();
    this.#ticks = 0;
    if (blockBytes === undefined) this.#addResults(frame.instructions, item.body);
    else this.#results.push(...frame.instructions.slice(1).map(() => Buffer.alloc(0)), item.body);

    const { wire, pace } = this.#link;
    if (this.#sentAlone !== undefined && blockBytes === undefined && frame.busyMs < 1) {
      pace.measured(wire.now() - this.#sentAlone - wire.timeOf(frame.length + frame.replyBytes));
    }
    this.#sentAlone = undefined;
    pace.arrived();
    return true;
  }

  #addResults(instructions: readonly Instruction[], newestFirst: Buffer): void {
    const total = instructions.reduce((sum, { resultBytes }) => sum + resultBytes, 0);
    const bytes = Buffer.from(newestFirst.subarray(0, total)).reverse();
    let offset = 0;
    for (const { resultBytes } of instructions) {
      this.#results.push(bytes.subarray(offset, offset + resultBytes));
      offset += resultBytes;
    }
  }

  #askStatus(): Promise<Status | undefined> {
    const { signal, patienceMs } = this.#options;
    const busyMs = patienceMs ?? SLOWNESS * this.#total((frame) => frame.busyMs);
    return this.#link.status(
      this.#total((frame) => frame.resultBytes),
      {
        busyMs,
        patienceMs: PATIENCE_MS + busyMs,
        graceMs: GRACE_MS,
        bytesDue: this.#total((frame) => frame.replyBytes),
        overheard: (item) => void this.#accept(item),
        signal,
      },
    );
  }

  /** Works out from the monitor's own account which frames ran, and takes their results from its history. */
  #settle(status: Status | undefined): Streamed {
    if (!status) return this.#unknown("silent");
    if (hasRestarted(status)) return this.#unknown("restarted");
    const link = this.#link;
    const flying = this.#flying;
    const results = this.#results;
    const advance = (status.sequence - (flying[0]?.sequence ?? link.sequence) + SEQUENCES) % SEQUENCES;
    const done = advance % FAILURE_JUMP;
    const failed = advance >= FAILURE_JUMP ? flying[done] : undefined;
    const culprit = failed?.ends.indexOf(failed.body.length - status.left) ?? -1;
    const understood = status.outcome !== OUTCOME.malformed && culprit >= 0;
    if (done > flying.length || (advance >= FAILURE_JUMP && !understood)) {
      const cure = "check that nothing else is talking to the board";
      return this.#unknown(
        "silent",
        new LinkError("the monitor's replies do not match lbsh's requests", cure),
      );
    }
    link.sequence = status.sequence;
    link.address = undefined;

    const ran = flying.slice(0, done).flatMap((frame) => frame.instructions);
    if (ran.at(-1)?.blockBytes !== undefined) {
      const before = ran.slice(0, -1);
      this.#addResults(before, status.history);
      return { results, lost: true };
    }
    if (!failed) {
      this.#addResults(ran, status.history);
      return { results, lost: done < flying.length };
    }
    ran.push(...failed.instructions.slice(0, culprit));
    if (status.outcome === OUTCOME.fault) {
      this.#addResults(ran, status.history);
      return { results, stop: { kind: "fault" } };
    }
    this.#addResults([...ran, failed.instructions[culprit]], status.history);
    return { results, stop: { kind: "timeout", last: results.pop() as Buffer } };
  }

  #unknown(kind: "silent" | "restarted", cause?: LinkError): Streamed {
    if (kind === "restarted") this.#link.noteRestart("away");
    else this.#link.state = "lost";
    const oldest = this.#flying[0]?.instructions ?? [];
    const ticking = oldest.flatMap(({ ticks }, index) => (ticks ? index : []));
    const passed = ticking[Math.min(this.#ticks, ticking.length - 1)] ?? 0;
    const sent = this.#total((frame) => frame.instructions.length);
    return { results: this.#results, stop: { kind, sent, passed, cause } };
  }

  #total(measure: (frame: Flying) => number): number {
    return this.#flying.reduce((sum, frame) => sum + measure(frame), 0);
  }
}
