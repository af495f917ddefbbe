import { LinkError } from "#src/support/errors.js";
import { attachLine } from "#src/targets/serial/attach.js";
import { TICK } from "#src/targets/serial/monitor/frames.js";
import { VirtualClock } from "./virtual-clock.js";

const FIFO_BYTES = 16;

/** Gives numbers from 0 up to `below`, the same for the same seed. */
export function seededRandom(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/** Each turns a byte into what arrives in its place. */
export const FAULTS = {
  lose: () => [],
  add: (byte, random) => [random(256), byte],
  flip: (byte, random) => [byte ^ (1 << random(8))],
};

/** Damages one byte in `every`, in either direction. */
export function noise(every, seed, faults = Object.values(FAULTS)) {
  const random = seededRandom(seed);
  return (byte) => (random(every) === 0 ? faults[random(faults.length)](byte, random) : [byte]);
}

/**
 * A `Line` in virtual time to a board with a 16550 UART. `board.receive(byte)` gives, or promises, what the board
 * then does: a list of bytes to send and of `{ busy: microseconds }`. While it does that it reads nothing, and
 * its FIFO fills. A board with a UART of its own has `plugInto(line)` and `arrive(byte)` instead.
 * `latencyMs` is added to each round trip.
 */
export class SimulatedLine {
  clock = new VirtualClock();
  /** `(byte, "toBoard" | "toHost") => bytes` */
  damage = (byte) => [byte];
  counts = { toBoard: 0, toHost: 0, damaged: 0, overruns: 0 };
  #board;
  #latencyMs;
  #boardByteMs;
  #listener;
  #freeAt = { toBoard: 0, toHost: 0, board: 0 };
  /** When the board reads each of the bytes in its FIFO. */
  #fifo = [];

  /** `boardByteMs` is how long the board takes over each byte that it reads. */
  constructor(board, { baud = 115200, latencyMs = 0, boardByteMs = 0 } = {}) {
    this.#board = board;
    this.baud = baud;
    this.#latencyMs = latencyMs;
    this.#boardByteMs = boardByteMs;
    board.plugInto?.(this);
  }

  /** When the board's last byte will have left. */
  get allSentAt() {
    return this.#freeAt.toHost;
  }

  get byteMs() {
    return 10_000 / this.baud;
  }

  attach(options) {
    return attachLine(this, { name: "serial:simulated", ...options });
  }

  listen(listener) {
    this.#listener = listener;
  }

  write(bytes) {
    for (const sent of bytes) {
      const time = this.#occupy("toBoard", this.clock.now());
      for (const byte of this.#damaged(sent, "toBoard")) {
        this.clock.at(time, () => this.#arrive(byte), { wakesHost: false });
      }
    }
  }

  async close() {
    this.#listener = undefined;
  }

  unplug() {
    this.#listener.closed(new LinkError("the adapter has gone"));
  }

  /** Has the board do something unasked, such as print a banner. */
  boardDoes(actions, time = this.clock.now()) {
    let now = time;
    for (const action of actions) {
      if (typeof action !== "number") {
        now += action.busy / 1000;
        continue;
      }
      // The board waits for an empty FIFO before each byte but a tick.
      if (action !== TICK) now = Math.max(now, this.#freeAt.toHost - this.byteMs);
      this.boardSends(action, now);
    }
    this.#freeAt.board = now;
  }

  boardSends(byte, time) {
    const arrival = this.#occupy("toHost", time) + this.#latencyMs;
    const bytes = Uint8Array.from(this.#damaged(byte, "toHost"));
    if (bytes.length > 0) this.clock.at(arrival, () => this.#listener?.data(bytes));
  }

  #arrive(byte) {
    if (this.#board.arrive) return this.#board.arrive(byte);
    const now = this.clock.now();
    this.#fifo = this.#fifo.filter((time) => time > now);
    if (this.#fifo.length >= FIFO_BYTES) return void this.counts.overruns++;
    const readAt = Math.max(now, this.#freeAt.board);
    this.#fifo.push(readAt);
    const act = (actions) => this.boardDoes(actions, readAt + this.#boardByteMs);
    const actions = this.#board.receive(byte, readAt);
    return actions instanceof Promise ? actions.then(act) : act(actions);
  }

  #occupy(direction, time) {
    this.counts[direction]++;
    this.#freeAt[direction] = Math.max(time, this.#freeAt[direction]) + this.byteMs;
    return this.#freeAt[direction];
  }

  #damaged(byte, direction) {
    const bytes = this.damage(byte, direction);
    if (bytes.length !== 1 || bytes[0] !== byte) this.counts.damaged++;
    return bytes;
  }
}
