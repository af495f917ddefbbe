/** The CPUs, network cards and disks that a user adds to a virtual machine. */
import { accessSync, constants, statSync } from "node:fs";
import { resolve } from "node:path";
import { forCaller, optionName } from "../../../support/caller.js";
import { UsageError } from "../../../support/errors.js";
import { fileError } from "../../../support/files.js";
import { closest } from "../../../support/suggest.js";

/** As the user gave them. */
export interface DeviceRequest {
  smp?: string | number;
  nics?: readonly string[];
  disks?: readonly string[];
}

export interface Devices {
  cpus: number;
  /** For QEMU's command line. */
  args: string[];
}

const MOST = { cpus: 32, nics: 8, disks: 4 };
/** Linux's limit, less the final zero. */
const LONGEST_SOCKET_PATH = 107;
const CARDS = new Map([
  ["virtio", "virtio-net-pci"],
  ["e1000", "e1000"],
  ["e100", "i82559er"],
]);
const NIC_WORDS = [...CARDS.keys(), "user", "restrict", "model", "mac", "socket", "tap", "forward"];
const NIC_FORM =
  "write CARD[,mac=ADDRESS][,socket=PATH | ,tap=NAME | ,restrict | ,forward=HOSTPORT:PORT], with the card virtio, e1000 or e100";

/** Within an option of QEMU's, a comma is written twice. */
export function quoted(text: string): string {
  return text.replaceAll(",", ",,");
}

export function planDevices({ smp = 1, nics = [], disks = [] }: DeviceRequest): Devices {
  const cpus = /^\d+$/.test(String(smp)) ? Number(smp) : 0;
  if (cpus < 1 || cpus > MOST.cpus)
    throw new UsageError(
      `${optionName("--smp")} must be from 1 to ${MOST.cpus}, not "${smp}"`,
      "give the number of CPUs",
    );
  refuseTooMany(nics, MOST.nics, "network cards");
  refuseTooMany(disks, MOST.disks, "disks");
  return { cpus, args: [...nics.flatMap(nicArguments), ...disks.flatMap(diskArguments)] };
}

function refuseTooMany(given: readonly string[], most: number, what: string): void {
  if (given.length > most)
    throw new UsageError(`a machine takes at most ${most} ${what}, not ${given.length}`, "leave some out");
}

function nicArguments(spec: string, index: number): string[] {
  const refuse = (why: string, cure = NIC_FORM): never => {
    throw new UsageError(`${forCaller("--nic", "the network card")} ${spec}: ${why}`, cure);
  };
  let [card, mac] = ["virtio-net-pci", ""];
  const [backEnds, userOptions]: string[][] = [[], []];
  for (const part of spec.split(",")) {
    const [, key, value = ""] = /^([^=]*)(?:=(.*))?$/s.exec(part) as string[];
    const named = key === "model" ? value : part;
    const known = CARDS.get(named) ?? [...CARDS.values()].find((each) => each === named);
    if (known) card = known;
    else if (part === "user") userOptions.push("");
    else if (part === "restrict" || part === "restrict=on") userOptions.push(",restrict=on");
    else if (key === "mac")
      mac = isMac(value)
        ? `,mac=${value}`
        : refuse("that is no card's address", "write it like 52:54:00:00:00:01");
    else if (key === "forward")
      userOptions.push(
        forwarding(value) ?? refuse("forward takes two ports", "write it like forward=2222:22"),
      );
    else if (key === "socket" && value)
      backEnds.push(`stream,server=off,addr.type=unix,addr.path=${quoted(socketAt(value))}`);
    else if (key === "tap" && /^[\w.-]{1,15}$/.test(value))
      backEnds.push(`tap,ifname=${value},script=no,downscript=no`);
    else {
      const near = closest(key, NIC_WORDS);
      refuse(`"${part}" is not understood`, near && near !== key ? `did you mean ${near}?` : undefined);
    }
  }
  if (backEnds.length + Math.min(userOptions.length, 1) > 1) refuse("a card can be on only one network");
  return [
    "-netdev",
    `${backEnds[0] ?? `user${userOptions.join("")}`},id=nic${index}`,
    "-device",
    `${card},netdev=nic${index},romfile=${mac}`,
  ];
}

/** The lowest bit of the first byte marks a group's address. */
function isMac(text: string): boolean {
  return /^[\da-f][02468ace](:[\da-f]{2}){5}$/i.test(text);
}

function forwarding(text: string): string | undefined {
  const ports = /^(\d{1,5}):(\d{1,5})$/.exec(text)?.slice(1).map(Number);
  return ports?.every((port) => port > 0 && port <= 0xffff)
    ? `,hostfwd=tcp:127.0.0.1:${ports[0]}-:${ports[1]}`
    : undefined;
}

/** QEMU would start without a word, and its card stay unplugged. */
function socketAt(given: string): string {
  const path = resolve(given);
  if (Buffer.byteLength(path) > LONGEST_SOCKET_PATH)
    throw new UsageError(
      `the socket's full path is longer than ${LONGEST_SOCKET_PATH} bytes: ${path}`,
      "put it in a folder with a shorter name",
    );
  if (!statSync(path, { throwIfNoEntry: false })?.isSocket())
    throw new UsageError(`there is no socket at ${given}`, "start the switch that listens there first");
  return path;
}

/** The format goes by the name, since a guest can write any header to a raw disk. */
function diskArguments(given: string, index: number): string[] {
  const path = resolve(given);
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
  } catch (error) {
    throw fileError("use the disk image", given, error);
  }
  const stats = statSync(path);
  if (!stats.isFile() || stats.size === 0)
    throw new UsageError(
      `${given} is ${stats.isFile() ? "empty" : "not a file"}, so it is no disk image`,
      "make one, as with: truncate -s 64M disk.img",
    );
  const format = /\.qcow2$/i.test(path) ? "qcow2" : "raw";
  return [
    "-drive",
    `if=ide,index=${index},media=disk,driver=${format},file.driver=file,file.filename=${quoted(path)}`,
  ];
}
