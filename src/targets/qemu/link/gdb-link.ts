import type { Duplex } from "node:stream";
import type { LinkError } from "../../../support/errors.js";
import { printableLine } from "../../../support/text.js";
import { EagerSocket } from "./eager-socket.js";
import { damaged, frame, PacketReader } from "./gdb-packets.js";
import { SilenceWatch } from "./reply-timeout.js";

interface Waiter {
  resolve(reply: string): void;
  reject(error: LinkError): void;
}

/** Another socket to the same QEMU. Packets wait until it has had its answers. */
export interface SideLine {
  readonly isBusy: boolean;
  fail(error: LinkError): void;
}

const STOP_REPLY = /^[TSWX][0-9a-f]{2}/i;
const OUTPUT = /^O(?!K)/;
const INTERRUPT = "\x03";

/**
 * A pipelined client of QEMU's gdbstub. Requests made in one tick leave in one write, and replies come back in
 * order. QEMU takes a new packet as the acknowledgement of its last, so none is sent.
 */
export class GdbLink {
  /** Set once a stop reply has come unasked, as it does when attaching pauses a running machine. */
  foundRunning = false;
  sideLine: SideLine | undefined;
  #failure: LinkError | undefined;
  readonly #stream: Duplex;
  readonly #socket: EagerSocket;
  readonly #silence: SilenceWatch;
  /** `undefined` stands for a packet whose only good reply is "OK". */
  #waiters: (Waiter | undefined)[] = [];
  #answered = 0;
  #runner: Waiter | undefined;
  #interrupted = false;
  #unsent = "";
  #output = "";

  constructor(stream: Duplex, explainLoss: () => Promise<LinkError>) {
    this.#stream = stream;
    this.#silence = new SilenceWatch(
      "QEMU's gdbstub",
      () => this.#answered < this.#waiters.length || this.#interrupted || this.sideLine?.isBusy === true,
      (error) => this.fail(error),
    );
    const reader = new PacketReader();
    const take = (body: string): void => this.#take(body);
    this.#socket = new EagerSocket(stream, (text) => {
      this.#silence.heard();
      try {
        reader.read(text, take);
      } catch (error) {
        this.fail(error as LinkError);
      }
    });
    const lost = async (): Promise<void> => this.fail(this.#failure ?? (await explainLoss()));
    stream.on("error", () => {}).on("close", lost);
    if (stream.destroyed) void lost();
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Whether QEMU has done everything that was asked of it here. */
  get isIdle(): boolean {
    return !this.#failure && this.#waiters.length === 0 && !this.#runner;
  }

  heardSideLine(): void {
    this.#silence.heard();
    if (this.#unsent !== "") this.#flush();
  }

  /** For the reply to `qRcmd`, gives what the monitor printed. */
  request(body: string): Promise<string> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#queue(frame(body));
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  /** Sends a packet that cannot be refused. Should the link fail, the next request says so. */
  send(body: string): void {
    if (this.#failure) return;
    this.#queue(frame(body));
    this.#waiters.push(undefined);
  }

  /** Sends a packet that starts the CPU, and gives the stop reply. Nothing may be sent in between. */
  start(body: string): Promise<string> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#queue(frame(body));
    return new Promise((resolve, reject) => {
      this.#runner = { resolve, reject };
    });
  }

  interrupt(): void {
    if (!this.#runner || this.#interrupted) return;
    this.#interrupted = true;
    this.#queue(INTERRUPT);
  }

  /** Ends the link, and everything that waits on it, with the error. */
  fail(error: LinkError): void {
    this.#failure ??= error;
    this.#silence.end();
    this.#stream.destroy();
    this.sideLine?.fail(this.#failure);
    for (const waiter of [...this.#waiters.slice(this.#answered), this.#runner])
      waiter?.reject(this.#failure);
    this.#waiters = [];
    this.#runner = undefined;
  }

  #queue(bytes: string): void {
    if (this.#unsent === "") process.nextTick(this.#flush);
    this.#unsent += bytes;
  }

  readonly #flush = (): void => {
    if (this.#unsent === "" || this.sideLine?.isBusy) return;
    if (!this.#failure) this.#socket.write(this.#unsent);
    this.#unsent = "";
    this.#socket.readWhile(this.#awaitsReply);
  };

  /** A CPU that is about to run needs the host's processors more. */
  readonly #awaitsReply = (): boolean => this.#waiters.length > 0 && !this.#runner;

  #take(body: string): void {
    if (OUTPUT.test(body)) this.#output += body.slice(1);
    else if (STOP_REPLY.test(body)) this.#takeStop(body);
    else if (this.#answered < this.#waiters.length) this.#takeReply(body);
    else this.#takeStop(body);
  }

  #takeReply(body: string): void {
    const waiter = this.#waiters[this.#answered++];
    if (this.#answered === this.#waiters.length) [this.#waiters, this.#answered] = [[], 0];
    if (waiter)
      waiter.resolve(this.#output === "" ? body : Buffer.from(this.#output, "hex").toString("latin1"));
    else if (body !== "OK") throw damaged(`"${printableLine(body.slice(0, 40))}" instead of OK`);
    this.#output = "";
  }

  #takeStop(body: string): void {
    // A stop reply that overtakes earlier packets' replies belongs to no run of ours.
    if (!this.#runner || this.#answered < this.#waiters.length) {
      this.foundRunning ||= body.startsWith("T02");
      return;
    }
    this.#runner.resolve(body);
    this.#runner = undefined;
    this.#interrupted = false;
  }
}
