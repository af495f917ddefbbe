/** Sends an image once to all the nodes that want it. What they miss, they get over SSH. */
import { createCipheriv } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { DatagramSink, Group } from "./datagrams.js";
import { type Image, readImage } from "./images.js";

const MAGIC = Buffer.from("LBC1");
/** A whole number of the cipher's blocks, which fits an Ethernet frame with its headers. */
const BLOCK_SIZE = 1408;
const CIPHER_BLOCK = 64;
const BLOCKS_IN_A_BURST = 32;
/** Under the time for which a node listens to silence. */
export const MAX_GATHER_SECONDS = 45;
/** Nodes that keep coming put the start off by at most this many waits. */
const MOST_WAITS = 10;

export interface Pace {
  bytesPerSecond: number;
  /** How long to wait for one more node before starting. */
  gatherSeconds: number;
}

/** An image goes round and round, until each listener has been there for one whole turn. */
interface Carousel {
  /** What tells each listener so, and how many blocks it is still owed. */
  listeners: Map<() => void, number>;
  position: number;
  /** Set while the nodes gather. */
  timer?: NodeJS.Timeout;
  latestStart: number;
}

function datagramsOf(image: Image, first: number, bytes: Buffer): Buffer[] {
  // OpenSSL takes the block counter and then the nonce. A key serves one image only, so the nonce is zero.
  const start = Buffer.alloc(16);
  start.writeUInt32LE((first * BLOCK_SIZE) / CIPHER_BLOCK);
  const secret = createCipheriv("chacha20", image.key, start).update(bytes);
  return Array.from({ length: Math.ceil(bytes.length / BLOCK_SIZE) }, (_, step) => {
    const index = Buffer.alloc(4);
    index.writeUInt32LE(first + step);
    return Buffer.concat([
      MAGIC,
      image.tag,
      index,
      secret.subarray(step * BLOCK_SIZE, (step + 1) * BLOCK_SIZE),
    ]);
  });
}

export class Multicast {
  readonly group: Group;
  sentBytes = 0;
  readonly #sink: DatagramSink;
  readonly #pace: Pace;
  readonly #carousels = new Map<Image, Carousel>();
  #isSending = false;

  constructor(group: Group, sink: DatagramSink, pace: Pace) {
    this.group = group;
    this.#sink = sink;
    this.#pace = pace;
  }

  /** `users` is how many nodes could want the image. Gives what takes the listener off again. */
  listen(image: Image, users: number, onSent: () => void): () => void {
    const wait = 1000 * this.#pace.gatherSeconds;
    const known = this.#carousels.get(image);
    const latestStart = performance.now() + Math.min(MOST_WAITS * wait, 1000 * MAX_GATHER_SECONDS);
    const carousel: Carousel = known ?? { listeners: new Map(), position: 0, latestStart };
    this.#carousels.set(image, carousel);
    carousel.listeners.set(onSent, Math.ceil(image.size / BLOCK_SIZE));
    if (!known || carousel.timer) {
      clearTimeout(carousel.timer);
      const delay =
        carousel.listeners.size >= users ? 0 : Math.min(wait, carousel.latestStart - performance.now());
      carousel.timer = setTimeout(() => this.#start(image, carousel), Math.max(0, delay));
    }
    return () => void carousel.listeners.delete(onSent);
  }

  close(): void {
    for (const { timer } of this.#carousels.values()) clearTimeout(timer);
    this.#carousels.clear();
    this.#sink.close();
  }

  #start(image: Image, carousel: Carousel): void {
    carousel.timer = undefined;
    // For one node SSH is no more work, and does not flood the others' ports.
    if (carousel.listeners.size < 2) this.#end(image, carousel);
    else if (!this.#isSending) void this.#sendAll();
  }

  #end(image: Image, { listeners }: Carousel): void {
    this.#carousels.delete(image);
    for (const onSent of listeners.keys()) onSent();
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    for (let due = performance.now(); ; ) {
      const turning = [...this.#carousels].filter(([, { timer }]) => !timer);
      if (turning.length === 0) break;
      for (const [image, carousel] of turning) {
        if (this.#carousels.get(image) !== carousel) continue;
        const sent = await this.#sendBurst(image, carousel);
        // Time that was lost is not made up with a flood.
        due = Math.max(due, performance.now() - 5) + (1000 * sent) / this.#pace.bytesPerSecond;
        await (due > performance.now() + 1 ? sleep(due - performance.now()) : new Promise(setImmediate));
      }
    }
    this.#isSending = false;
  }

  async #sendBurst(image: Image, carousel: Carousel): Promise<number> {
    const { position, listeners } = carousel;
    const offset = position * BLOCK_SIZE;
    const length = Math.min(BLOCKS_IN_A_BURST * BLOCK_SIZE, image.size - offset);
    const bytes = listeners.size > 0 && readImage(image, offset, length);
    if (!bytes) {
      this.#end(image, carousel);
      return 0;
    }
    const datagrams = datagramsOf(image, position, bytes);
    const present = [...listeners];
    await this.#sink.send(datagrams);
    this.sentBytes += length;
    carousel.position = offset + length === image.size ? 0 : position + datagrams.length;
    for (const [onSent, owed] of present) {
      if (owed > datagrams.length && listeners.has(onSent)) listeners.set(onSent, owed - datagrams.length);
      else if (listeners.delete(onSent)) onSent();
    }
    return length;
  }
}
