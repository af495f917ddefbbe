/** The control node: who may log in, what each node is told, and what is known of each. */

import { EventEmitter } from "node:events";
import { LbshError, LinkError } from "../../support/errors.js";
import type { Fields } from "../../targets/ssh/messages.js";
import { type Group, switchSink, udpSink } from "./datagrams.js";
import { KeyFolder } from "./keys.js";
import { serveLocalSocket } from "./local-socket.js";
import { Multicast, type Pace } from "./multicast.js";
import { type News, NodeLink } from "./node-link.js";
import type { NodesFile } from "./nodes-file.js";
import type { Order } from "./orders.js";
import { type Plan, Planner } from "./plan.js";
import { type Login, type SshServer, startSshServer } from "./ssh-server.js";

export const NODE_STATES = ["booted", "waiting", "fetching", "ordered", "failed", "lost", "unseen"] as const;
export type NodeState = (typeof NODE_STATES)[number];

/** `address`, `mac`, `kernel` and `failure` are the node's own words, and are not safe to print as they are. */
export interface NodeStatus {
  name: string;
  groups: readonly string[];
  order: Order;
  state: NodeState;
  /** When it came into that state, in ISO form. */
  since: string;
  address?: string;
  mac?: string;
  /** The version of its flash kernel. */
  kernel?: string;
  /** The latest, and how many there have been. */
  failure?: string;
  failures: number;
}

export interface ControlEvents {
  /** A node's state has changed, or it has failed again. */
  node: [status: NodeStatus];
  /** A failure from before the node could reach the control node. */
  earlier: [node: string, text: string];
  refused: [name: string, address: string, reason: string];
  reloaded: [];
  /** The file has changed and cannot be used, so the old orders stay. */
  notReloaded: [error: LbshError];
}

export interface ControlOptions {
  nodesFile: string;
  keys?: string;
  host: string;
  port: number;
  /** `switchPath` is the Unix socket of a virtual switch, to send into in place of the host's network. */
  multicast?: Pace & { group: Group; switchPath?: string };
}

export class ControlNode {
  readonly events: EventEmitter<ControlEvents> = new EventEmitter();
  readonly keys: KeyFolder;
  readonly #planner: Planner;
  readonly #statuses = new Map<string, NodeStatus>();
  readonly #links = new Map<string, NodeLink>();
  #plan: Plan = { nodes: new Map(), users: new Map() };
  #server?: SshServer;
  #multicast?: Multicast;
  #closeLocalSocket?: () => void;
  #sentOverSsh = 0;

  /** It listens once this settles, and until `run` ends. */
  static async start({ nodesFile, keys, host, port, multicast }: ControlOptions): Promise<ControlNode> {
    const planner = new Planner(nodesFile);
    const plan = await planner.load();
    const control = new ControlNode(planner, new KeyFolder(keys));
    const hostKey = control.keys.pair("control").text;
    control.#adopt(plan);
    if (multicast) {
      const { group, switchPath } = multicast;
      const sink = await (switchPath === undefined ? udpSink(group, host) : switchSink(group, switchPath));
      control.#multicast = new Multicast(group, sink, multicast);
    }
    control.#server = await startSshServer({
      host,
      port,
      hostKey,
      keyOf: (name) =>
        control.#plan.nodes.has(name)
          ? (control.keys.publicKeyOf(name) ?? "that node has not been enrolled")
          : "the file has no such node",
      onLogin: (login) => control.#admit(login),
      onRefusal: (...refusal) => control.events.emit("refused", ...refusal),
    }).catch((error) => {
      control.#multicast?.close();
      throw error;
    });
    control.#closeLocalSocket = await serveLocalSocket(control, control.keys.path).catch((error) => {
      control.#close();
      throw error;
    });
    return control;
  }

  private constructor(planner: Planner, keys: KeyFolder) {
    this.#planner = planner;
    this.keys = keys;
  }

  get address(): { host: string; port: number } {
    const { address, port } = (this.#server as SshServer).address;
    return { host: address, port };
  }

  /** Bytes of images, less headers. */
  get sent(): { ssh: number; multicast: number } {
    return { ssh: this.#sentOverSsh, multicast: this.#multicast?.sentBytes ?? 0 };
  }

  /** In the file's order. */
  nodes(): NodeStatus[] {
    return [...this.#plan.nodes.keys()].map((name) => this.#statuses.get(name) as NodeStatus);
  }

  stateOf(node: string): NodeState | undefined {
    return this.#statuses.get(node)?.state;
  }

  /** Has a connected node carry out one of the operations of docs/node-protocol.md. */
  async request(node: string, op: string, fields?: Fields, payload?: Uint8Array): Promise<Buffer> {
    const link = this.#links.get(node);
    if (link) return link.request(op, fields, payload);
    throw new LinkError(
      `${node} is not connected`,
      `write "order ${node} maintain" in the file of nodes, and reset the node`,
    );
  }

  /** Throws if these nodes and orders could not be served, as for an image that is missing. */
  check(file: NodesFile): Promise<void> {
    return this.#planner.check(file);
  }

  /** Serves, and follows the file, until the signal fires. */
  async run(signal: AbortSignal): Promise<void> {
    try {
      await this.#planner.watch(signal, (result) => {
        if (result instanceof LbshError) return void this.events.emit("notReloaded", result);
        this.#adopt(result);
        this.events.emit("reloaded");
      });
    } finally {
      this.#close();
    }
  }

  #close(): void {
    this.#links.clear();
    this.#closeLocalSocket?.();
    this.#server?.close();
    this.#multicast?.close();
  }

  #adopt(plan: Plan): void {
    this.#plan = plan;
    for (const name of this.#statuses.keys()) {
      if (plan.nodes.has(name)) continue;
      this.#statuses.delete(name);
      this.#links.get(name)?.close("this node is no longer in its file");
      this.#links.delete(name);
    }
    for (const [name, node] of plan.nodes) {
      const known = this.#statuses.get(name) ?? {
        state: "unseen",
        since: new Date().toISOString(),
        failures: 0,
      };
      this.#statuses.set(name, { name, ...known, groups: node.groups, order: node.order });
      // A node that has been told to go keeps its link only for a moment.
      if (known.state !== "booted" && this.#links.get(name)?.follow(node, plan))
        this.#change(name, { state: "ordered" });
    }
  }

  #admit(login: Login): void {
    const { node: name } = login;
    const node = this.#plan.nodes.get(name);
    if (!node) return void login.socket.destroy();
    this.#links.get(name)?.close("another connection has logged in as this node");
    const isCurrent = (): boolean => this.#links.get(name) === link;
    const link: NodeLink = new NodeLink(login, {
      multicast: this.#multicast,
      onNews: (news) => isCurrent() && this.#hear(name, news),
      onSent: (bytes) => {
        this.#sentOverSsh += bytes;
      },
    });
    this.#links.set(name, link);
    link.follow(node, this.#plan);
    this.#change(name, { state: "ordered" });
    void link.ended.then((fault) => {
      if (!isCurrent()) return;
      this.#links.delete(name);
      if (fault !== undefined) this.#hear(name, { kind: "failed", text: `it broke the protocol: ${fault}` });
      else if (this.#statuses.get(name)?.state !== "booted") this.#change(name, { state: "lost" });
    });
  }

  #hear(name: string, news: News): void {
    const status = this.#statuses.get(name) as NodeStatus;
    if (news.kind === "hello") {
      const { address, mac, kernel } = news;
      this.#statuses.set(name, { ...status, address, mac, kernel });
    } else if ("text" in news) {
      this.#statuses.set(name, { ...status, failure: news.text, failures: status.failures + 1 });
      if (news.kind === "failed") this.#change(name, { state: "failed" });
      else this.events.emit("earlier", name, news.text);
    } else if (status.state !== news.kind) {
      this.#change(name, { state: news.kind });
    }
  }

  #change(name: string, changes: Partial<NodeStatus>): void {
    const status = {
      ...(this.#statuses.get(name) as NodeStatus),
      ...changes,
      since: new Date().toISOString(),
    };
    this.#statuses.set(name, status);
    this.events.emit("node", status);
  }
}
