import { ConsoleText } from "../../../hardware/target/console-text.js";
import { InterruptedError, LinkError } from "../../../support/errors.js";
import type { Wire } from "../common/wire.js";
import {
  END,
  encodeFrame,
  encodeHarmlessFrame,
  type Frame,
  GREETING,
  HEAD,
  OUTCOME,
  PROTOCOL_VERSION,
} from "./frames.js";
import { Pace } from "./pace.js";
import { type Heard, ReplyReader } from "./reply-reader.js";
import { AT_FULL_SPEED, type Timing } from "./timing.js";

export const TAGS = 32;
/** A question and the longest answer to one. */
const QUESTION_BYTES = 64;
const LONGEST_WAIT_MS = 1000;

export interface Identity {
  boardName: string;
  /** Absent for a console in memory. */
  consolePort: number | undefined;
}

export interface Status {
  sequence: number;
  outcome: number;
  /** How many bytes of a frame that failed were not reached. */
  left: number;
  /** Newest byte first. */
  history: Buffer;
}

export type Question = [tag: number, body: number[]];

export interface Asking {
  /** How long to go on asking. */
  patienceMs: number;
  /** Work that the board may have to finish first. The question is not repeated meanwhile. */
  busyMs?: number;
  /** Replies that may come first. */
  bytesDue?: number;
  overheard?: (item: Heard) => void;
  giveUp?: () => boolean;
  signal?: AbortSignal;
  /** Where the answer matters even after Ctrl-C: how much longer to wait for it then, in place of throwing. */
  graceMs?: number;
}

export function parseStatus(body: Buffer): Status {
  return { sequence: body[0], outcome: body[1], left: body[2], history: body.subarray(3) };
}

export function isStatus(item: Heard): item is Frame {
  return typeof item === "object" && item.head >= HEAD.status && item.head < HEAD.hello;
}

export function hasRestarted({ outcome }: Status): boolean {
  return outcome === OUTCOME.restarted;
}

/** What the host knows of the monitor, and the questions that it may ask any number of times. */
export class Link {
  readonly wire: Wire;
  readonly pace: Pace;
  readonly console: ConsoleText;
  /**
   * - `restarted`: the monitor greeted us out of turn, and the user has yet to be stopped for it.
   * - `away`: the board has left the monitor, or come back to it, and that is known.
   * - `lost`: it stopped answering.
   */
  state: "attached" | "restarted" | "away" | "lost" = "away";
  sequence = 0;
  /** How many conversations have begun. */
  hellos = 0;
  timing: Timing = AT_FULL_SPEED;
  /** Of the protocol that the monitor spoke at the last hello. */
  version = PROTOCOL_VERSION;
  /** The monitor's current address, once it has run all that was sent. */
  address: number | undefined;
  /** How long the last answer took, less the time of its bytes. */
  latencyMs = 0;
  readonly #reader: ReplyReader;
  #inbox: Heard[] = [];
  #talking = false;
  #tag = 0;

  constructor(wire: Wire) {
    this.wire = wire;
    this.pace = new Pace(wire);
    this.console = new ConsoleText({
      text(text): void {
        wire.events.emit("text", text);
        wire.events.emit("console", text);
      },
      post: (code) => wire.events.emit("post", code),
    });
    this.#reader = new ReplyReader({
      heard: (item) => void (this.#talking && this.#inbox.push(item)),
      text: (bytes) => this.#takeText(bytes),
    });
  }

  receive(bytes: Uint8Array): void {
    this.#reader.push(bytes);
    if (!this.#talking) this.#reader.releaseAll();
  }

  /** Replies are expected, and kept, only while `work` runs. */
  async talk<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#talking = true;
    try {
      return await work();
    } finally {
      this.#reader.releaseAll();
      this.#talking = false;
      this.#inbox = [];
    }
  }

  /**
   * Hands what is heard to `take` until that gives true, or until no part of a reply has come for
   * `silenceMs`. Noise cannot keep it waiting for much more than `bytesDue`.
   */
  async listen(
    take: (item: Heard) => boolean,
    silenceMs: number,
    { bytesDue = 0, giveUp, signal }: Partial<Asking>,
  ): Promise<boolean> {
    let taken = false;
    let ticks = 0;
    const drain = (): boolean => {
      while (!taken && this.#inbox.length > 0) {
        const item = this.#inbox.shift() as Heard;
        if (item === "tick") ticks++;
        taken = take(item);
      }
      return taken || giveUp?.() === true;
    };
    // The rest of a damaged block looks like text, and must be waited out too.
    const reader = this.#reader;
    const life = (): number => ticks + (bytesDue > QUESTION_BYTES ? reader.allBytes : reader.replyBytes);
    for (const limit = life() + 2 * (bytesDue + QUESTION_BYTES); ; ) {
      const before = life();
      if (await this.wire.until(drain, silenceMs, signal)) return taken;
      if (life() === before || life() > limit) break;
    }
    this.#reader.releaseText();
    return false;
  }

  /** Sends a question once, behind an END that cuts off whatever the monitor has half received. */
  pose(kind: "status" | "hello", body: number[]): { head: number; length: number } {
    this.#tag = (this.#tag + 1) % TAGS;
    const head = HEAD[kind] + this.#tag;
    const encode = this.state === "attached" ? encodeFrame : encodeHarmlessFrame;
    const bytes = Buffer.concat([Buffer.of(END), encode(head, body)]);
    this.wire.write(bytes);
    return { head, length: bytes.length };
  }

  /** Once the answer is here, all that was sent before has been run or dropped, and the line is clear. */
  async status(historyBytes: number, asking: Asking): Promise<Status | undefined> {
    const body = await this.#ask("status", [historyBytes], asking);
    return body && parseStatus(body);
  }

  /** Sends status questions exactly as given, once, and gives the tags of those that were answered whole. */
  async askInTurn(questions: readonly Question[], asking: Asking): Promise<number[]> {
    for (const [tag, body] of questions) {
      this.#tag = tag;
      this.wire.write(Buffer.concat([Buffer.of(END), encodeFrame(HEAD.status + tag, body)]));
    }
    const answered: number[] = [];
    const take = (item: Heard): boolean => {
      if (isStatus(item)) answered.push(item.head - HEAD.status);
      return answered.includes(this.#tag);
    };
    await this.listen(take, LONGEST_WAIT_MS, asking);
    return answered;
  }

  /** Begins a conversation. The monitor runs nothing after a restart until it has had this. */
  async hello(asking: Asking): Promise<Identity | undefined> {
    const body = await this.#ask("hello", [], asking);
    if (!body) return undefined;
    if (!(body[0] >= 1 && body[0] <= PROTOCOL_VERSION) || body.length < 4) {
      throw new LinkError(
        `the monitor at ${this.wire.name} speaks protocol version ${body[0]}, and this lbsh version ${PROTOCOL_VERSION}`,
        "update lbsh",
      );
    }
    this.state = "attached";
    this.hellos++;
    this.version = body[0];
    this.sequence = body[1];
    this.address = undefined;
    return { consolePort: body.readUInt16BE(2) || undefined, boardName: body.toString("utf8", 4) };
  }

  noteRestart(state: "restarted" | "away"): void {
    this.state = state;
    this.wire.events.emit("reset", "hard");
  }

  async #ask(kind: "status" | "hello", body: number[], asking: Asking): Promise<Buffer | undefined> {
    const posed = new Map<number, { time: number; length: number }>();
    let { busyMs = 0 } = asking;
    let waited = 0;
    for (let round = 0; waited < asking.patienceMs && !asking.giveUp?.(); round++) {
      const { head, length } = this.pose(kind, body);
      posed.set(head, { time: this.wire.now(), length });
      let answer: Buffer | undefined;
      const take = (item: Heard): boolean => {
        const question = typeof item === "object" && posed.get(item.head);
        if (!question) {
          asking.overheard?.(item);
          return false;
        }
        this.latencyMs =
          this.wire.now() - question.time - this.wire.timeOf(2 * question.length + item.body.length);
        if ((asking.busyMs ?? 0) < 1) this.pace.measured(this.latencyMs);
        // An answer to an earlier asking leaves the later ones still on their way.
        if (item.head === head) answer = item.body;
        return answer !== undefined;
      };
      const deadline = this.pace.deadline(QUESTION_BYTES);
      const wait = Math.max(deadline, Math.min(deadline * 1.5 ** round, LONGEST_WAIT_MS)) + busyMs;
      try {
        if (await this.listen(take, Math.min(wait, asking.patienceMs), asking)) return answer;
      } catch (error) {
        if (!(error instanceof InterruptedError && asking.graceMs)) throw error;
        // A board that is busy has no room in its FIFO for the question again.
        if (await this.listen(take, asking.graceMs, { ...asking, signal: undefined })) return answer;
        return this.#ask(kind, body, { ...asking, signal: undefined, busyMs: 0, patienceMs: asking.graceMs });
      }
      // The waits are added up, and the clock is not read, so that a host that was stopped blames no board.
      waited += wait;
      busyMs = 0;
    }
    return undefined;
  }

  #takeText(bytes: Uint8Array): void {
    const before = this.console.recent.slice(1 - GREETING.length);
    this.console.push(bytes);
    if (this.#talking || !(before + Buffer.from(bytes).toString("latin1")).includes(GREETING)) return;
    if (this.state === "attached") this.noteRestart("restarted");
    else if (this.state === "lost") this.noteRestart("away");
  }
}
