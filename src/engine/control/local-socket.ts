/** Lets other lbsh processes of the same user reach the nodes, for `--target ssh:NODE`. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { lstatSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { errorMessage, LbshError, LinkError, UsageError } from "../../support/errors.js";
import { fileError } from "../../support/files.js";
import { closest } from "../../support/suggest.js";
import { printableLine } from "../../support/text.js";
import { encodeMessage, type Fields, type Message, readMessages } from "../../targets/ssh/messages.js";
import { connectTo, shortName, socketFolder, socketsIn } from "../../targets/ssh/sockets.js";

/** A socket that is younger may belong to a control node that is about to listen. */
const STALE_MS = 60_000;
/** A rack may open all of its nodes at once. */
const BACKLOG = 4096;

/** What this needs of a control node. */
export interface NodeHost {
  stateOf(node: string): string | undefined;
  nodes(): { name: string }[];
  request(node: string, op: string, fields?: Fields, payload?: Uint8Array): Promise<Buffer>;
}

const WHY_AWAY: Record<string, [cause: string, cure: string]> = {
  unseen: [
    "has not logged in since the control node started",
    "switch it on or reset it, and look at its console if it does not log in",
  ],
  booted: [
    "has booted its system, and its agent no longer runs",
    "set its order to maintain in the file of nodes, and restart it",
  ],
  lost: [
    "has lost its link to the control node",
    "wait until it has connected again, or look at its console",
  ],
};

export function checkConnected(host: NodeHost, node: string): void {
  const state = host.stateOf(node);
  if (state === undefined) {
    const names = host.nodes().map(({ name }) => name);
    throw new UsageError(`the control node has no node "${printableLine(node)}"`, suggestion(node, names));
  }
  if (state in WHY_AWAY) throw new LinkError(`${node} ${WHY_AWAY[state][0]}`, WHY_AWAY[state][1]);
}

function suggestion(node: string, names: string[]): string {
  const near = closest(node, names);
  return near ? `did you mean ssh:${near}?` : "add it to the file of nodes, and enroll it";
}

function errorReply(error: unknown): Buffer {
  const { exitCode: status, cure } = error instanceof LbshError ? error : new LinkError("");
  return encodeMessage("reply", { error: errorMessage(error), cure, status });
}

async function serveClient(host: NodeHost, socket: Socket): Promise<void> {
  let node = "";
  let lockOwner: string | undefined;
  const answer = async ({ verb, fields, payload }: Message): Promise<Buffer> => {
    if (verb === "attach") node = fields.get("node") ?? "";
    checkConnected(host, node);
    if (verb !== "request") return Buffer.alloc(0);
    const { op = "", id: _, ...rest } = Object.fromEntries(fields);
    if (op === "lock" || op === "unlock") lockOwner = op === "lock" ? rest.owner : undefined;
    return host.request(node, op, rest, payload);
  };
  try {
    for await (const message of readMessages(socket))
      socket.write(await answer(message).then((bytes) => encodeMessage("reply", {}, bytes), errorReply));
  } finally {
    socket.destroy();
    // The client was killed while it had the flash.
    if (lockOwner !== undefined) await host.request(node, "unlock", { owner: lockOwner });
  }
}

async function removeStale(keys: string): Promise<void> {
  for (const path of socketsIn(keys)) {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (!stats?.isSocket() || Date.now() - stats.mtimeMs < STALE_MS) continue;
    const socket = await connectTo(path);
    if (socket) socket.destroy();
    else rmSync(path, { force: true });
  }
}

/** Gives the function that ends it. */
export async function serveLocalSocket(host: NodeHost, keys: string): Promise<() => void> {
  const path = join(socketFolder(keys), randomBytes(4).toString("hex"));
  const clients = new Set<Socket>();
  const server = createServer((socket) => {
    clients.add(socket.on("error", () => {}));
    void serveClient(host, socket)
      .catch(() => {})
      .finally(() => clients.delete(socket));
  });
  try {
    mkdirSync(socketFolder(keys), { recursive: true, mode: 0o700 });
    await removeStale(keys);
    const { name, release } = shortName(path);
    server.once("close", release).listen({ path: name, backlog: BACKLOG });
    await once(server, "listening");
  } catch (error) {
    throw error instanceof LbshError ? error : fileError("listen at", path, error);
  }
  return () => {
    server.close();
    for (const socket of clients) socket.destroy();
  };
}
