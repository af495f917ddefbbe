/** What a node can be told to do, as the file of nodes words it. */
import { isIPv4 } from "node:net";
import { UsageError } from "../../support/errors.js";
import { closest } from "../../support/suggest.js";

export type OrderKind = "boot" | "disk" | "root" | "maintain";

export interface Order {
  kind: OrderKind;
  settings: Readonly<Record<string, string>>;
}

export const NODE_PLACEHOLDER = "{node}";
const MAX_CMDLINE = 2047;
const MAX_PATH = 255;

/** Gives what is wrong with a value. */
type Check = (value: string) => string | false;

const atMost =
  (bytes: number): Check =>
  (value) =>
    Buffer.byteLength(value) > bytes && `is longer than ${bytes} bytes`;
const hostFile: Check = (value) => value === "" && "names no file";
const nodePath: Check = (value) => (value.startsWith("/") ? atMost(MAX_PATH)(value) : "must start with /");
const device: Check = (value) =>
  value.startsWith("/dev/") ? nodePath(value) : "must be a device, such as /dev/sda1";
const sha256: Check = (value) =>
  !/^[\da-f]{64}$/i.test(value) && "must be the 64 hex digits that sha256sum prints";
const nfs: Check = (value) => {
  const [, server = "", path = ""] = /^([^:]*):(\/.*)$/.exec(value) ?? [];
  return isIPv4(server) ? nodePath(path) : "must be an IPv4 address and a path, as in 10.0.0.1:/srv/root";
};

const IMAGES = { "kernel-sha256": sha256, "initrd-sha256": sha256, cmdline: atMost(MAX_CMDLINE) };
const SETTINGS: Record<OrderKind, Record<string, Check>> = {
  boot: { kernel: hostFile, initrd: hostFile, ...IMAGES },
  disk: { device, kernel: nodePath, initrd: nodePath, ...IMAGES },
  root: { device, nfs, options: atMost(MAX_PATH), init: nodePath },
  maintain: {},
};

function checkWhole({ kind, settings }: Order): void {
  const need = (name: string, cure?: string): void => {
    if (!(name in settings)) throw new UsageError(`this ${kind} order needs ${name}=`, cure);
  };
  if (kind === "root" && "device" in settings === "nfs" in settings)
    throw new UsageError("a root order needs either device= or nfs=");
  if (kind === "disk") need("device");
  for (const file of kind === "boot" || kind === "disk" ? ["kernel", "initrd"] : []) {
    if (file === "kernel" || `${file}-sha256` in settings) need(file);
    if (kind === "disk" && file in settings)
      need(
        `${file}-sha256`,
        "a node checks each file before it boots it; to get the value, run sha256sum on a copy of the file",
      );
  }
}

/** `words` is the kind, and then each `name=value`. */
export function parseOrder([kind = "", ...words]: readonly string[]): Order {
  const kinds = Object.keys(SETTINGS);
  if (!kinds.includes(kind))
    throw new UsageError(
      kind ? `there is no order "${kind}"` : "the order is missing",
      `the orders are ${kinds.join(", ")}`,
    );
  const checks = SETTINGS[kind as OrderKind];
  const settings: Record<string, string> = {};
  for (const word of words) {
    const [, name, value] = /^([^=]*)=(.*)$/s.exec(word) ?? [];
    const names = Object.keys(checks);
    if (!names.includes(name)) {
      const all =
        names.length > 0 ? `it takes ${names.map((each) => `${each}=`).join(", ")}` : "it takes nothing";
      const quote = "cmdline" in settings ? "; put a command line in quotes" : "";
      const near = closest(name ?? word, names);
      throw new UsageError(
        `a ${kind} order has no setting "${name ?? word}"`,
        near ? `did you mean ${near}=?` : all + quote,
      );
    }
    if (name in settings) throw new UsageError(`${name}= is given twice`);
    settings[name] = value;
  }
  const order = { kind: kind as OrderKind, settings };
  checkWhole(order);
  return order;
}

/** Puts the node's name into the settings, and checks them. */
export function orderFor(node: string, { kind, settings }: Order): Order {
  const entries = Object.entries(settings).map(([name, pattern]) => {
    const value = pattern.replaceAll(NODE_PLACEHOLDER, node);
    const problem = /\p{Cc}/u.test(value) ? "has a control character" : SETTINGS[kind][name](value);
    if (problem) throw new UsageError(`${name}= ${problem}`);
    return [name, value];
  });
  return { kind, settings: Object.fromEntries(entries) };
}
