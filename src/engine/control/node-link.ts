/** One node's connection. The node can name nothing but the parts of its own order. */
import { BoardError, errorMessage, LinkError } from "../../support/errors.js";
import { KiB } from "../../support/numbers.js";
import {
  encodeMessage,
  type Fields,
  type Message,
  numberIn,
  ProtocolError,
  readMessages,
} from "../../targets/ssh/messages.js";
import { type Image, readImage } from "./images.js";
import type { Multicast } from "./multicast.js";
import { type Plan, type PlannedNode, ROLES } from "./plan.js";
import type { Login } from "./ssh-server.js";

const MAX_GET = 128 * KiB;
const MAX_ID = 0xffffffff;
const MAX_TEXT = 512;
/** Small messages are sent together, up to this many bytes. */
const BATCH = 32 * KiB;
const GOODBYE_MS = 2000;

/** What a node tells of itself. The text is the node's, and is not safe to print as it is. */
export type News =
  | { kind: "hello"; address?: string; mac?: string; kernel?: string }
  | { kind: "earlier" | "failed"; text: string }
  | { kind: "fetching" | "waiting" | "booted" };

export interface LinkHost {
  multicast?: Multicast;
  onNews(news: News): void;
  onSent(bytes: number): void;
}

function orderFields(
  { order: { kind, settings }, images }: PlannedNode,
  plan: Plan,
  multicast?: Multicast,
): Fields {
  const { kernel, initrd, nfs, ...rest } = settings;
  if (kind === "root") {
    const [, server, path] = /^([^:]*):(.*)$/.exec(nfs ?? "") ?? [];
    return { kind, init: "/sbin/init", ...rest, server, export: path };
  }
  if (kind !== "boot") return { kind, ...rest, "kernel-path": kernel, "initrd-path": initrd };
  const fields: Fields = { kind, cmdline: settings.cmdline };
  for (const role of ROLES) {
    const image = images[role];
    if (!image) continue;
    Object.assign(fields, { [`${role}-size`]: image.size, [`${role}-sha256`]: image.sha256 });
    if (!multicast || (plan.users.get(image) ?? 0) < 2) continue;
    Object.assign(fields, {
      [`${role}-tag`]: image.tag.toString("hex"),
      [`${role}-key`]: image.key.toString("hex"),
    });
    Object.assign(fields, { group: multicast.group.address, port: multicast.group.port });
  }
  return fields;
}

export class NodeLink {
  /** Settles when the connection has ended, with what the node did wrong if it did. */
  readonly ended: Promise<string | undefined>;
  readonly #login: Login;
  readonly #host: LinkHost;
  #order = { id: 0, text: "", images: {} as PlannedNode["images"], users: new Map() as Plan["users"] };
  readonly #listening = new Map<Image, () => void>();
  readonly #requests = new Map<number, (reply: Message | undefined) => void>();
  #lastRequest = 0;
  #batch: Buffer[] = [];
  #batchSize = 0;
  #written: Promise<unknown> = Promise.resolve();
  #isOpen = true;

  constructor(login: Login, host: LinkHost) {
    this.#login = login;
    this.#host = host;
    const closed = new Promise<undefined>((done) => login.socket.once("close", () => done(undefined)));
    this.ended = Promise.race([this.#serve(), closed]).finally(() => this.close());
  }

  /** Sends the node its order, unless it has that already. Gives whether it did. */
  follow(node: PlannedNode, plan: Plan): boolean {
    const fields = orderFields(node, plan, this.#host.multicast);
    const text = JSON.stringify(fields);
    const isNew = text !== this.#order.text;
    this.#order = { id: this.#order.id + Number(isNew), text, images: node.images, users: plan.users };
    if (!isNew) return false;
    this.#stopListening();
    this.#send("order", { id: this.#order.id, ...fields });
    return true;
  }

  /** Has the node carry out an operation, once, and gives the bytes of its reply. */
  async request(op: string, fields: Fields = {}, payload?: Uint8Array): Promise<Buffer> {
    const id = ++this.#lastRequest;
    this.#send("request", { id, op, ...fields }, payload);
    const reply =
      this.#isOpen && (await new Promise<Message | undefined>((done) => this.#requests.set(id, done)));
    if (!reply)
      throw new LinkError(`the link to ${this.#login.node} ended during "${op}"; its outcome is unknown`);
    const error = reply.fields.get("error");
    if (error === undefined) return reply.payload;
    throw new BoardError(`${this.#login.node}: ${error.slice(0, MAX_TEXT)}`);
  }

  close(reason?: string): void {
    if (!this.#isOpen) return;
    const { channel, socket } = this.#login;
    if (reason !== undefined) this.#send("error", { text: reason });
    this.#flush();
    this.#isOpen = false;
    this.#stopListening();
    for (const answer of this.#requests.values()) answer(undefined);
    channel.exit(reason === undefined ? 0 : 1);
    channel.end();
    setTimeout(() => socket.destroy(), GOODBYE_MS).unref();
  }

  async #serve(): Promise<string | undefined> {
    try {
      for await (const message of readMessages(this.#login.channel.iterator({ destroyOnReturn: false }))) {
        if (!this.#isOpen) break;
        this.#take(message);
        if (this.#batchSize >= BATCH) this.#flush();
        await this.#written;
      }
      return undefined;
    } catch (error) {
      if (!(error instanceof ProtocolError)) return errorMessage(error);
      this.close(error.message);
      return error.message;
    }
  }

  #take(message: Message): void {
    const { verb, fields } = message;
    const told = (name: string): string | undefined => fields.get(name)?.slice(0, MAX_TEXT);
    if (verb === "hello") {
      this.#host.onNews({ kind: verb, address: told("address"), mac: told("mac"), kernel: told("kernel") });
    } else if (verb === "earlier") {
      this.#host.onNews({ kind: verb, text: told("text") ?? "" });
    } else if (verb === "reply") {
      const id = numberIn(message, "id", MAX_ID);
      this.#requests.get(id)?.(message);
      this.#requests.delete(id);
    } else if (fields.has("order") && numberIn(message, "order", MAX_ID) === this.#order.id) {
      if (verb === "get") this.#get(message);
      if (verb === "listen") this.#listen(message);
      if (verb === "failed") this.#host.onNews({ kind: verb, text: told("text") ?? "" });
      if (verb === "waiting") this.#host.onNews({ kind: verb });
      if (verb === "ready") {
        this.#send("go", { order: this.#order.id });
        this.#host.onNews({ kind: "booted" });
      }
    }
  }

  #imageOf({ fields }: Message): { file: string; image: Image } {
    const file = ROLES.find((role) => role === fields.get("file"));
    const image = file && this.#order.images[file];
    if (!file || !image) throw new ProtocolError("the node asked for a file that its order does not have");
    this.#host.onNews({ kind: "fetching" });
    return { file, image };
  }

  #get(message: Message): void {
    const { file, image } = this.#imageOf(message);
    const offset = numberIn(message, "offset", image.size);
    const length = numberIn(message, "length", Math.min(MAX_GET, image.size - offset));
    const [bytes, order] = [readImage(image, offset, length), this.#order.id];
    if (bytes) this.#send("data", { order, file, offset }, bytes);
    else this.#send("refused", { order, file, text: "it was changed or removed after the order was sent" });
    this.#host.onSent(bytes?.length ?? 0);
  }

  #listen(message: Message): void {
    const { file, image } = this.#imageOf(message);
    const onSent = (): void => this.#send("sent", { order: this.#order.id, file });
    this.#listening.get(image)?.();
    const stop = this.#host.multicast?.listen(image, this.#order.users.get(image) ?? 0, onSent);
    if (stop) this.#listening.set(image, stop);
    else onSent();
  }

  #stopListening(): void {
    for (const stop of this.#listening.values()) stop();
    this.#listening.clear();
  }

  #send(verb: string, fields: Fields, payload?: Uint8Array): void {
    const bytes = encodeMessage(verb, fields, payload);
    if (this.#batch.push(bytes) === 1) setImmediate(() => this.#flush());
    this.#batchSize += bytes.length;
  }

  /** ssh2 heeds only the peer's window, so the socket is watched too: a node that does not read costs one batch. */
  #flush(): void {
    const { channel, socket } = this.#login;
    const bytes = this.#batch.length === 1 ? this.#batch[0] : Buffer.concat(this.#batch);
    [this.#batch, this.#batchSize] = [[], 0];
    if (bytes.length === 0 || !this.#isOpen) return;
    this.#written = new Promise((done) =>
      channel.write(bytes, () => (socket.writableNeedDrain ? socket.write("", done) : done(undefined))),
    );
  }
}
