import type { Wire } from "../common/wire.js";
import { BODY_BYTES, FIFO_BYTES, HISTORY_BYTES } from "./frames.js";
import type { Limits, Packed } from "./packing.js";
import { receivingMs, type Timing } from "./timing.js";

const WIDEST_WINDOW = 12;
/** With its head, CRC and END such a frame fits in the FIFO, however slowly the board reads. */
const SMALLEST_BODY = 10;
/** With more, the ticks and the reply take so long that no frame could be streamed behind this one. */
const STREAMED_ACCESSES = 8;
/** The UART holds this many bytes of a reply while the monitor goes on. */
const BYTES_IN_TRANSMITTER = 2;
const SPARE_BYTES = 2;
const SHORTEST_DEADLINE_MS = 20;
const FIRST_GUESS_MS = 200;
/** After so many losses running, the board is taken to read more slowly than was measured. */
const LOSSES_TO_SLOW_DOWN = 3;
const LONGEST_BYTE_MS = 4;
/** The board's work may take several times as long as was reckoned. */
export const SLOWNESS = 4;
/** The most work that one frame gives the board, so that Ctrl-C is not kept waiting. */
export const SLICE_MS = 400;

export interface Sent extends Packed {
  /** Its length on the wire. */
  length: number;
}

/** How much may be sent and how long to wait for it, learnt from how the link has behaved. */
export class Pace {
  losses = 0;
  readonly #wire: Wire;
  #window = WIDEST_WINDOW;
  #bodyBytes = BODY_BYTES;
  /** What the losses suggest that the board takes over a byte. */
  #byteMs = 0;
  #roundTrip: number | undefined;
  #deviation = 0;

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  get limits(): Limits {
    return { bodyBytes: this.#bodyBytes, accesses: STREAMED_ACCESSES, busyMs: SLICE_MS };
  }

  /** Whether `next` may follow the frames that have not been answered. */
  allows(flying: readonly Sent[], next: Sent): boolean {
    const resultBytes = flying.reduce((sum, frame) => sum + frame.resultBytes, next.resultBytes);
    return flying.length + 1 <= this.#window && resultBytes <= HISTORY_BYTES && this.#sparesFifo(flying);
  }

  /** A frame that would overrun the FIFO of a slow reader goes in pieces that fit, with a pause after each. */
  piecesOf(frame: Buffer, timing: Timing): { pieces: Buffer[]; pauseMs: number } {
    const byteMs = Math.max(this.#byteMs, receivingMs(timing));
    const room = FIFO_BYTES - SPARE_BYTES;
    const piled = frame.length * (1 - this.#wire.timeOf(1) / byteMs);
    if (piled <= room) return { pieces: [frame], pauseMs: 0 };
    const pieces = Array.from({ length: Math.ceil(frame.length / room) }, (_, index) =>
      frame.subarray(index * room, (index + 1) * room),
    );
    return { pieces, pauseMs: room * byteMs };
  }

  /** How long the board may stay silent, with so many bytes to pass, before it is asked what happened. */
  deadline(bytes: number): number {
    const roundTrip = 1.25 * (this.#roundTrip ?? FIRST_GUESS_MS) + 4 * this.#deviation;
    return this.#wire.timeOf(bytes) + Math.max(SHORTEST_DEADLINE_MS, roundTrip);
  }

  /** Takes a round trip's time, less that of its bytes. It is smoothed as TCP does (RFC 6298). */
  measured(milliseconds: number): void {
    const sample = Math.max(0, milliseconds);
    this.#roundTrip ??= sample;
    this.#deviation += (Math.abs(sample - this.#roundTrip) - this.#deviation) / 4;
    this.#roundTrip += (sample - this.#roundTrip) / 8;
  }

  arrived(): void {
    this.#window = Math.min(WIDEST_WINDOW, this.#window + 1 / 4);
    this.#bodyBytes = Math.min(BODY_BYTES, this.#bodyBytes + 1);
    this.#byteMs *= 0.9;
  }

  /** The cause may be noise, or a board too slow to keep up with the line. Less at a time helps with both. */
  lost(timesRunning: number): void {
    this.losses++;
    this.#window = Math.max(1, this.#window / 2);
    if (timesRunning > 1) this.#bodyBytes = Math.max(SMALLEST_BODY, this.#bodyBytes >> 1);
    if (timesRunning >= LOSSES_TO_SLOW_DOWN)
      this.#byteMs = Math.min(LONGEST_BYTE_MS, 2 * Math.max(this.#byteMs, this.#wire.timeOf(1)));
  }

  /** While the board runs a frame and answers it, what follows piles up in its FIFO, at the line's rate. */
  #sparesFifo(frames: readonly Sent[]): boolean {
    let piled = 0;
    return frames.every((frame) => {
      const busyBytes = (SLOWNESS * frame.busyMs) / this.#wire.timeOf(1) + frame.replyBytes;
      piled = Math.max(0, piled - frame.length) + busyBytes - BYTES_IN_TRANSMITTER;
      return piled <= FIFO_BYTES - SPARE_BYTES;
    });
  }
}
