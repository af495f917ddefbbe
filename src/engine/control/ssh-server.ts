/** Lets a node in by its key, and gives it one channel. There is no shell, and nothing is forwarded. */
import { type AddressInfo, createServer, type Socket } from "node:net";
import ssh2 from "ssh2";
import { errorCode, errorMessage, UsageError } from "../../support/errors.js";
import { KiB } from "../../support/numbers.js";
import { encodeMessage, PROTOCOL_VERSION } from "../../targets/ssh/messages.js";

/** These hold until a connection has logged in and has its channel. */
const STRANGERS = { most: 2048, milliseconds: 60_000, bytes: 64 * KiB, tries: 6 };
const COMMAND = `lbsh-agent ${PROTOCOL_VERSION}`;

export interface Login {
  node: string;
  channel: ssh2.ServerChannel;
  socket: Socket;
}

export interface SshOptions {
  host: string;
  port: number;
  hostKey: Buffer;
  /** The node's key, or else why it has none. */
  keyOf(node: string): ssh2.ParsedKey | string;
  onLogin(login: Login): void;
  onRefusal(name: string, address: string, reason: string): void;
}

export interface SshServer {
  readonly address: AddressInfo;
  close(): void;
}

/** Where there are too many, the address that has most loses its oldest, so one host cannot shut out the rest. */
class Strangers {
  readonly #byAddress = new Map<string, Set<Socket>>();
  #count = 0;

  /** Gives what ends the watch. */
  watch(socket: Socket): () => void {
    const address = socket.remoteAddress ?? "";
    const own = this.#byAddress.get(address) ?? new Set();
    const timer = setTimeout(() => socket.destroy(), STRANGERS.milliseconds);
    const measure = (): unknown => socket.bytesRead > STRANGERS.bytes && socket.destroy();
    const release = (): void => {
      clearTimeout(timer);
      socket.off("data", measure);
      if (!own.delete(socket)) return;
      this.#count--;
      if (own.size === 0) this.#byAddress.delete(address);
    };
    this.#byAddress.set(address, own.add(socket));
    // ssh2 must see the first bytes, and starts to read only once its cipher has loaded.
    socket.pause().on("data", measure).on("close", release);
    if (++this.#count > STRANGERS.most) {
      const busiest = [...this.#byAddress.values()].reduce((a, b) => (b.size > a.size ? b : a));
      [...busiest].find(({ destroyed }) => !destroyed)?.destroy();
    }
    return release;
  }
}

function authenticate(
  client: ssh2.Connection,
  socket: Socket,
  options: SshOptions,
  onNode: (node: string) => void,
): void {
  let tries = 0;
  let refusal: [name: string, reason: string] | undefined;
  const address = socket.remoteAddress ?? "";
  socket.on("close", () => refusal && options.onRefusal(refusal[0], address, refusal[1]));
  client.on("authentication", (attempt) => {
    if (++tries > STRANGERS.tries) return void socket.destroy();
    if (attempt.method !== "publickey") return attempt.reject(["publickey"]);
    const { username, key, signature, blob } = attempt;
    const known = options.keyOf(username);
    const isOwnKey = typeof known !== "string" && key.data.equals(known.getPublicSSH());
    // With no signature, the client only asks whether this key would do.
    if (isOwnKey && !signature) return attempt.accept();
    if (isOwnKey && signature && blob && known.verify(blob, signature) === true) {
      refusal = undefined;
      onNode(username);
      return attempt.accept();
    }
    refusal = [username.slice(0, 64), typeof known === "string" ? known : "its key is not that node's"];
    attempt.reject(["publickey"]);
  });
}

function serve(client: ssh2.Connection, socket: Socket, options: SshOptions, release: () => void): void {
  let node = "";
  client.on("error", () => socket.destroy());
  authenticate(client, socket, options, (name) => {
    node = name;
  });
  client.once("session", (acceptSession) => {
    acceptSession().once("exec", (accept, _reject, { command }) => {
      const channel = accept();
      channel.on("error", () => socket.destroy());
      if (command === COMMAND) {
        release();
        return options.onLogin({ node, channel, socket });
      }
      channel.write(encodeMessage("error", { text: `this control node runs only "${COMMAND}"` }));
      channel.exit(2);
      channel.end();
    });
  });
}

export async function startSshServer(options: SshOptions): Promise<SshServer> {
  const peers = new Map<string, { socket: Socket; release: () => void }>();
  const strangers = new Strangers();
  const algorithms: ssh2.Algorithms = {
    compress: ["none"],
    kex: ["curve25519-sha256", "curve25519-sha256@libssh.org"],
  };
  const ssh = new ssh2.Server(
    { hostKeys: [options.hostKey], ident: "lbsh", algorithms },
    (client, { ip, port }) => {
      const peer = peers.get(`${ip} ${port}`);
      if (peer) serve(client, peer.socket, options, peer.release);
      else client.on("error", () => {}).end();
    },
  );
  const server = createServer({ noDelay: true }, (socket) => {
    const name = `${socket.remoteAddress} ${socket.remotePort}`;
    if (peers.has(name)) return void socket.destroy();
    peers.set(name, { socket, release: strangers.watch(socket) });
    socket.on("error", () => {}).on("close", () => peers.delete(name));
    ssh.injectSocket(socket);
  });
  const { host, port } = options;
  await new Promise<void>((listening, failed) => {
    server.on("error", failed).listen({ host, port, backlog: STRANGERS.most }, listening);
  }).catch((error) => {
    const cure = errorCode(error) === "EADDRINUSE" ? "choose another port" : "give an address of this host";
    throw new UsageError(`cannot listen on ${host}:${port}: ${errorMessage(error)}`, cure);
  });
  return {
    address: server.address() as AddressInfo,
    close(): void {
      server.close();
      for (const { socket } of peers.values()) socket.destroy();
    },
  };
}
