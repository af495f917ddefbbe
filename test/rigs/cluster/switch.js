import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { temporaryFolder } from "../folders.js";

/** An Ethernet switch on a Unix socket, for QEMU's stream netdev: a frame is its 32-bit length and its bytes. */
export class VirtualSwitch {
  path = join(temporaryFolder(), "switch");
  /** Sees each frame as it comes in. */
  onFrame = () => {};
  /** Is asked for each frame at each port that it would leave by. */
  drops = () => false;
  #ports = new Set();
  #portOf = new Map();
  #server = createServer((port) => this.#plug(port));

  static async start() {
    const made = new VirtualSwitch();
    await once(made.#server.listen(made.path), "listening");
    return made;
  }

  close() {
    this.#server.close();
    for (const port of this.#ports) port.destroy();
  }

  #plug(port) {
    let held = Buffer.alloc(0);
    this.#ports.add(port);
    port.on("error", () => {}).on("close", () => this.#ports.delete(port));
    port.on("data", (chunk) => {
      held = Buffer.concat([held, chunk]);
      for (const each of this.#ports) each.cork();
      while (held.length >= 4 && held.length >= 4 + held.readUInt32BE(0)) {
        const end = 4 + held.readUInt32BE(0);
        this.#forward(port, held.subarray(0, end));
        held = held.subarray(end);
      }
      for (const each of this.#ports) each.uncork();
    });
  }

  #forward(from, packet) {
    const frame = packet.subarray(4);
    this.onFrame(frame);
    this.#portOf.set(frame.toString("hex", 6, 12), from);
    const known = this.#portOf.get(frame.toString("hex", 0, 6));
    for (const port of this.#ports.has(known) ? [known] : this.#ports)
      if (port !== from && !this.drops(frame)) port.write(packet);
  }
}

/** Gives true for this share of its calls, in an order that is always the same. */
export function losing(share) {
  let state = 1;
  return () => {
    state = (state * 48271) % 0x7fffffff;
    return state / 0x7fffffff < share;
  };
}
