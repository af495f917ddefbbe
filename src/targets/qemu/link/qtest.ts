import type { Duplex } from "node:stream";
import type { Width } from "../../../hardware/bus/access.js";
import { LinkError } from "../../../support/errors.js";
import { printableLine } from "../../../support/text.js";
import { EagerSocket } from "./eager-socket.js";
import type { GdbLink, SideLine } from "./gdb-link.js";

interface Waiter {
  resolve(value: number): void;
  reject(error: LinkError): void;
}

const SIZES = { 8: "b", 16: "w", 32: "l" } as const;
/** A long batch leaves in pieces, so that QEMU works on one while the next is made. */
const PIECE = 1024;
const REPLY = /^OK(?: 0x[0-9a-f]+)?$/;

/**
 * Port I/O through QEMU's qtest socket. It makes the same cycles as the monitor's `i` and `o`, in under half the
 * time. QEMU keeps no order between its sockets, so only one of this line and the gdbstub has work at a time.
 */
export class PortLine implements SideLine {
  /** Cleared where most port accesses come between packets, and each change of socket would cost a round trip. */
  wanted = true;
  readonly #stream: Duplex;
  readonly #socket: EagerSocket;
  readonly #link: GdbLink;
  /** `undefined` stands for a write that nobody waits for. */
  #waiters: (Waiter | undefined)[] = [];
  #answered = 0;
  #unsent = "";
  #unsentCount = 0;
  #rest = "";
  #isFinishing = false;

  constructor(stream: Duplex, link: GdbLink) {
    this.#stream = stream;
    this.#link = link;
    link.sideLine = this;
    this.#socket = new EagerSocket(stream, (text) => this.#take(text));
  }

  get isBusy(): boolean {
    return this.#answered < this.#waiters.length;
  }

  /** Whether an access may go this way just now. */
  get isOpen(): boolean {
    return this.wanted && this.#link.isIdle;
  }

  read(port: number, width: Width): Promise<number> {
    // QEMU aborts on a port number that the bus does not have.
    const isFirst = this.#waiters.length - this.#answered === this.#unsentCount;
    const reply = this.#request(`in${SIZES[width]} ${port & 0xffff}\n`);
    // Somebody is likely to be waiting for it, so it leaves at once, with the writes before it.
    if (isFirst) this.#flush();
    return reply;
  }

  write(port: number, width: Width, value: number): Promise<unknown> {
    return this.#request(writeLine(port, width, value));
  }

  post(port: number, width: Width, value: number): void {
    this.#queue(writeLine(port, width, value), undefined);
  }

  fail(error: LinkError): void {
    for (const waiter of this.#waiters.slice(this.#answered)) waiter?.reject(error);
    this.#waiters = [];
    this.#stream.destroy();
  }

  #request(line: string): Promise<number> {
    return new Promise((resolve, reject) => this.#queue(line, { resolve, reject }));
  }

  #queue(line: string, waiter: Waiter | undefined): void {
    if (!this.#isFinishing) process.nextTick(this.#finish);
    this.#isFinishing = true;
    this.#waiters.push(waiter);
    this.#unsent += line;
    this.#unsentCount++;
    if (this.#unsent.length >= PIECE) this.#flush();
  }

  readonly #finish = (): void => {
    this.#isFinishing = false;
    this.#flush();
    this.#socket.readWhile(this.#awaitsReply);
  };

  readonly #awaitsReply = (): boolean => this.isBusy;

  #flush(): void {
    if (this.#unsent !== "" && !this.#link.failed) this.#socket.write(this.#unsent);
    this.#unsent = "";
    this.#unsentCount = 0;
  }

  #take(chunk: string): void {
    const text = this.#rest + chunk;
    let start = 0;
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", start)) {
      const reply = text.slice(start, end);
      if (!this.isBusy || !REPLY.test(reply)) {
        this.#link.fail(
          new LinkError(`QEMU answered a port access with "${printableLine(reply.slice(0, 60))}"`),
        );
        return;
      }
      this.#waiters[this.#answered++]?.resolve(Number(reply.slice("OK ".length)));
      start = end + 1;
    }
    this.#rest = text.slice(start);
    if (!this.isBusy) this.#waiters.length = this.#answered = 0;
    this.#link.heardSideLine();
  }
}

function writeLine(port: number, width: Width, value: number): string {
  return `out${SIZES[width]} ${port & 0xffff} ${value >>> 0}\n`;
}
