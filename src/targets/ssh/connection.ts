/** Reaches a node through a control node that runs in another process. */
import type { Socket } from "node:net";
import { optionName } from "../../support/caller.js";
import { BoardError, InterruptedError, LinkError, UsageError } from "../../support/errors.js";
import { encodeMessage, type Fields, type Message, readMessages } from "./messages.js";
import { connectTo, socketsIn } from "./sockets.js";

export interface NodeConnection {
  /** One of the operations of docs/node-protocol.md. */
  request(op: string, fields?: Fields, payload?: Uint8Array): Promise<Buffer>;
  close(): void;
}

const ERRORS = { "1": BoardError, "2": UsageError, "3": LinkError };

class SocketConnection implements NodeConnection {
  readonly #socket: Socket;
  readonly #messages: AsyncIterator<Message>;
  #last: Promise<unknown> = Promise.resolve();

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#messages = readMessages(socket);
  }

  request(op: string, fields?: Fields, payload?: Uint8Array): Promise<Buffer> {
    return this.ask("request", { op, ...fields }, payload);
  }

  /** Replies come in order, so a question that its caller has given up on still takes its own. */
  ask(verb: string, fields: Fields, payload?: Uint8Array): Promise<Buffer> {
    this.#socket.write(encodeMessage(verb, fields, payload));
    const reply = this.#last.then(() => this.#nextReply());
    this.#last = reply.catch(() => {});
    return reply;
  }

  close(): void {
    this.#socket.destroy();
  }

  async #nextReply(): Promise<Buffer> {
    const next = await this.#messages.next().catch(() => undefined);
    if (!next || next.done)
      throw new LinkError(
        "the control node has ended",
        "start lbsh control again, and then restart this lbsh",
      );
    const { fields, payload } = next.value;
    const error = fields.get("error");
    if (error === undefined) return payload;
    throw new (ERRORS[fields.get("status") as keyof typeof ERRORS] ?? LinkError)(error, fields.get("cure"));
  }
}

/** Several control nodes may share a key folder. This takes the one to which the node is connected. */
export async function connectToNode(
  keys: string,
  node: string,
  signal?: AbortSignal,
): Promise<NodeConnection> {
  let refusal: unknown;
  for (const path of socketsIn(keys)) {
    const socket = await connectTo(path);
    if (!socket) continue;
    const connection = new SocketConnection(socket);
    try {
      await unlessInterrupted(connection.ask("attach", { node }), signal);
      return connection;
    } catch (error) {
      connection.close();
      if (error instanceof InterruptedError) throw error;
      // One that knows the node has more to say than one that does not.
      if (!(refusal instanceof LinkError)) refusal = error;
    }
  }
  throw (
    refusal ??
    new LinkError(
      `no control node is running with the keys in ${keys}`,
      `start lbsh control on this host; if it has another key folder, name that with ${optionName("--keys")} or LBSH_KEYS`,
    )
  );
}

/** A node that has lost its power is silent for a minute before its link ends. */
export function unlessInterrupted(reply: Promise<Buffer>, signal?: AbortSignal): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(new InterruptedError());
    if (signal?.aborted) stop();
    signal?.addEventListener("abort", stop);
    reply.then(resolve, reject).finally(() => signal?.removeEventListener("abort", stop));
  });
}
