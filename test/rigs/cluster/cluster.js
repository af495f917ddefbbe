import { createHash } from "node:crypto";
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ControlNode } from "#src/engine/control/control.js";
import { enroll } from "#src/engine/control/enroll.js";
import { eventually } from "../eventually.js";
import { temporaryFolder } from "../folders.js";

const QUIET = { signal: new AbortController().signal, progress: () => ({ update() {}, finish() {} }) };

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Bytes that depend only on the seed. */
export function noise(size, seed) {
  return createHash("shake128", { outputLength: size }).update(String(seed)).digest();
}

/** Noise under the header of a relocatable bzImage that wants 4 MiB at 16 MiB. */
export function fakeKernel(size = 200_001, seed = "kernel") {
  const file = noise(size, seed).fill(0, 0, 1024);
  file[0x1f1] = 1;
  file.writeUInt32LE(Math.ceil((size - 1024) / 16), 0x1f4);
  file.write("\xeb\x6aHdrS\x0f\x02", 0x200, "latin1");
  file[0x211] = file[0x234] = 1;
  const words = { 556: 0x7fffffff, 560: 0x200000, 568: 2047, 600: 0x1000000, 608: 0x400000 };
  for (const [at, value] of Object.entries(words)) file.writeUInt32LE(value, Number(at));
  return file;
}

/** A folder with a file of nodes, their keys and their images, and the control node that serves it. */
export class Cluster {
  folder = temporaryFolder();
  nodesFile = join(this.folder, "cluster.txt");
  keys = join(this.folder, "keys");
  /** What the control node has told of, as `[event, ...values]`. */
  heard = [];
  port = 0;

  constructor(t, text, files = {}) {
    this.t = t;
    for (const [name, bytes] of Object.entries({ ...files, "cluster.txt": text })) this.write(name, bytes);
  }

  write(name, bytes) {
    const path = join(this.folder, name);
    writeFileSync(`${path}.new`, bytes);
    renameSync(`${path}.new`, path);
    return path;
  }

  /** Starts the control node, on the port that it had before if it has run before. */
  async start(options = {}) {
    const { nodesFile, keys, port } = this;
    this.control = await ControlNode.start({ nodesFile, keys, host: "127.0.0.1", port, ...options });
    this.port = this.control.address.port;
    for (const event of ["node", "earlier", "refused", "reloaded", "notReloaded"])
      this.control.events.on(event, (...values) => this.heard.push([event, ...values]));
    const stop = new AbortController();
    const running = this.control.run(stop.signal);
    this.stop = () => {
      stop.abort();
      return running;
    };
    this.t.teardown(this.stop);
    return this;
  }

  /** Gives each node's file. */
  async enroll(nodes = ["all"], options = {}) {
    const { nodesFile, keys, port } = this;
    const output = join(this.folder, "enrolled", "{node}");
    return (await enroll(QUIET, { nodesFile, keys, nodes, port, output, ...options })).files;
  }

  status(name) {
    return this.control.nodes().find((node) => node.name === name);
  }

  /** Waits until the node has been in that state, and gives its status then. */
  async reached(name, state, failure = /^/) {
    const isIt = ([event, node]) =>
      event === "node" && node.name === name && node.state === state && failure.test(node.failure ?? "");
    return (await this.hears(isIt, `${name} is ${state}`))[0];
  }

  /** Waits for an event, and forgets it. Gives its values. */
  async hears(test, what = test) {
    const isIt = typeof test === "string" ? ([event]) => event === test : test;
    await eventually(() => this.heard.some(isIt), what);
    return this.heard.splice(this.heard.findIndex(isIt), 1)[0].slice(1);
  }
}
