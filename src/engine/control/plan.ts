/** The file of nodes with its images hashed, and kept up to date. */
import { dirname, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { LbshError, UsageError } from "../../support/errors.js";
import { type Image, type ImageRole, openImage, stampOf } from "./images.js";
import { atLine, type ListedNode, type NodesFile, readNodesFile } from "./nodes-file.js";

const POLL_MS = 250;
export const ROLES: readonly ImageRole[] = ["kernel", "initrd"];

export interface PlannedNode extends ListedNode {
  images: Partial<Record<ImageRole, Image>>;
}

export interface Plan {
  nodes: ReadonlyMap<string, PlannedNode>;
  /** How many nodes have each image in their order. */
  users: ReadonlyMap<Image, number>;
}

export class Planner {
  readonly #path: string;
  #images = new Map<string, Image>();
  /** Every file that the last attempt looked at, as it was then. */
  #stamps = new Map<string, string>();

  constructor(path: string) {
    this.#path = path;
  }

  async load(file?: NodesFile): Promise<Plan> {
    this.#stamps = new Map([[this.#path, stampOf(this.#path)]]);
    const nodes = new Map<string, PlannedNode>();
    const [users, used] = [new Map<Image, number>(), new Map<string, Image>()];
    for (const [name, listed] of (file ?? readNodesFile(this.#path)).nodes) {
      const images: PlannedNode["images"] = {};
      const { kind, settings } = listed.order;
      for (const role of ROLES.filter((each) => kind === "boot" && each in settings)) {
        const image = await this.#open(role, settings, used).catch((error) => {
          throw atLine(this.#path, listed.line, error);
        });
        images[role] = image;
        users.set(image, (users.get(image) ?? 0) + 1);
      }
      nodes.set(name, { ...listed, images });
    }
    this.#images = used;
    return { nodes, users };
  }

  /** Throws what `load` would throw if the file held this, and changes nothing. */
  async check(file: NodesFile): Promise<void> {
    const trial = new Planner(this.#path);
    trial.#images = this.#images;
    await trial.load(file);
  }

  /** Loads again once a file has changed and has then been left alone, so as not to read one that is half written. */
  async watch(signal: AbortSignal, onLoad: (result: Plan | LbshError) => void): Promise<void> {
    for (let last = ""; await sleep(POLL_MS, true, { signal }).catch(() => false); ) {
      const now = [...this.#stamps.keys()].map(stampOf).join();
      if (now === last && now !== [...this.#stamps.values()].join()) {
        const result = await this.load().catch((error) => {
          if (error instanceof LbshError) return error;
          throw error;
        });
        if (!signal.aborted) onLoad(result);
      }
      last = now;
    }
  }

  async #open(
    role: ImageRole,
    settings: Readonly<Record<string, string>>,
    used: Map<string, Image>,
  ): Promise<Image> {
    const path = resolve(dirname(this.#path), settings[role]);
    const name = `${role} ${path}`;
    if (!this.#stamps.has(path)) this.#stamps.set(path, stampOf(path));
    const known = used.get(name) ?? this.#images.get(name);
    const image = known && known.stamp === this.#stamps.get(path) ? known : await openImage(path, role);
    used.set(name, image);
    if ((settings[`${role}-sha256`]?.toLowerCase() ?? image.sha256) === image.sha256) return image;
    throw new UsageError(
      `${path} does not have the order's SHA-256; it has ${image.sha256}`,
      `copy the file again, or correct ${role}-sha256=`,
    );
  }
}
