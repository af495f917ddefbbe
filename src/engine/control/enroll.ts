/** Gives nodes their names and keys, in an initrd of their own or in a copy of one ROM. */

import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { checkBoard } from "../../firmware/flash/image.js";
import { bytesOf, type Rom, readRomFile, roundUp } from "../../firmware/image/layout.js";
import { initrdOf, readSlot, withInitrd } from "../../firmware/image/slot.js";
import { cpio, MODE } from "../../firmware/kernel/cpio.js";
import { throwIfInterrupted, UsageError } from "../../support/errors.js";
import { fileError, isSameFile, writeOutput } from "../../support/files.js";
import { encodeMessage, PROTOCOL_VERSION } from "../../targets/ssh/messages.js";
import { listBoards, loadBoard } from "../boards/load.js";
import type { Reporter } from "../session/task.js";
import { flashRecipe } from "./flash-recipe.js";
import { KeyFolder } from "./keys.js";
import { readNodesFile, selectNodes } from "./nodes-file.js";
import { NODE_PLACEHOLDER } from "./orders.js";

const IDENTITY_FILE = "etc/lbsh/identity";
const NET_KERNEL = "-lbsh-net";

export interface EnrollRequest {
  nodesFile: string;
  /** Names, ranges and groups. */
  nodes: readonly string[];
  keys?: string;
  /** The control node's. Without it, a node asks the next server that DHCP names. */
  address?: string;
  port: number;
  rom?: string;
  /** A name or a folder. By default the shipped board that the ROM is for. */
  board?: string;
  /** With `{node}` for each name. */
  output: string;
}

/** The ROM with the archive after the initrd of each of its net kernels. Linux unpacks one archive after another. */
function romWith({ image, layout }: Rom, name: string, archive: Buffer): Buffer {
  const copy = Buffer.from(image);
  let changed = 0;
  for (const [index, extent] of layout.slots.entries()) {
    const slot = bytesOf(copy, extent);
    const contents = readSlot(slot);
    const which = `the ${index === 0 ? "normal" : "recovery"} kernel of ${name}`;
    if (extent.size > 0 && contents.state === "damaged")
      throw new UsageError(`${which} is damaged: ${contents.damage}`, "build it again with lbsh rom build");
    if (contents.state !== "ok" || !contents.version.includes(NET_KERNEL)) continue;
    const initrd = initrdOf(slot, contents);
    if (initrd.includes(IDENTITY_FILE))
      throw new UsageError(`${name} already holds a node's key`, "give the ROM as lbsh rom build wrote it");
    const whole = withInitrd(
      slot,
      contents,
      Buffer.concat([Buffer.concat([initrd], roundUp(initrd.length, 4)), archive]),
    );
    if (whole.length > slot.length) {
      throw new UsageError(
        `${which} leaves too little room for a node's keys: ${whole.length - slot.length} more bytes are needed`,
        "leave --rom out, and give each node's file to rom build as --initrd or --recovery-initrd",
      );
    }
    slot.set(whole);
    changed++;
  }
  if (changed > 0) return copy;
  throw new UsageError(
    `${name} has no kernel of the net profile`,
    "make one with lbsh kernel build --profile net",
  );
}

/** The file with which a node's own `params set` writes its flash, if the board is known. */
async function recipeFiles({ warn }: Reporter, request: EnrollRequest, rom: Rom | undefined) {
  const board =
    request.board === undefined
      ? rom && (await listBoards()).find(({ name }) => name === rom.board.name)
      : await loadBoard(request.board);
  if (rom && board) checkBoard({ name: request.rom as string, bytes: rom.image, rom }, board.name);
  const described = rom?.board ?? board;
  if (!described) return [];
  const { bytes, cannot } = await flashRecipe(described, board);
  if (cannot)
    warn(
      `params set will not work on such a node itself: ${cannot}`,
      "lbsh params set --target ssh:NODE still does",
    );
  return [{ name: "etc/lbsh/flash", mode: MODE.privateFile, data: bytes }];
}

export async function enroll(
  reporter: Reporter,
  request: EnrollRequest,
): Promise<{ files: Map<string, string>; keys: string }> {
  const { nodesFile, address, port, output } = request;
  const names = selectNodes(readNodesFile(nodesFile), request.nodes);
  if (names.length > 1 && !output.includes(NODE_PLACEHOLDER))
    throw new UsageError(
      "each node needs a file of its own",
      `put ${NODE_PLACEHOLDER} in the name, as in roms/{node}.rom`,
    );
  const files = new Map(names.map((name) => [name, output.replaceAll(NODE_PLACEHOLDER, name)]));
  for (const path of files.values()) {
    const input = [nodesFile, request.rom].find((each) => each !== undefined && isSameFile(each, path));
    if (input) throw new UsageError(`writing ${path} would destroy ${input}`, "give another name");
  }
  const rom = request.rom === undefined ? undefined : readRomFile(request.rom);
  const recipe = await recipeFiles(reporter, request, rom);
  const keys = new KeyFolder(request.keys);
  const pins = { "control-key": keys.pair("control").publicLine, "admin-key": keys.pair("admin").publicLine };
  const progress = reporter.progress("enrolling", names.length);
  try {
    for (const [done, [name, path]] of [...files].entries()) {
      const identity = encodeMessage("identity", { version: PROTOCOL_VERSION, name, address, port, ...pins });
      const archive = cpio([
        { name: "etc", mode: MODE.folder },
        { name: "etc/lbsh", mode: MODE.folder },
        { name: IDENTITY_FILE, mode: MODE.privateFile, data: identity },
        { name: "etc/lbsh/key", mode: MODE.privateFile, data: keys.pair(`nodes/${name}`).forDropbear() },
        ...recipe,
      ]);
      const bytes = rom ? romWith(rom, request.rom as string, archive) : archive;
      try {
        mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      } catch (error) {
        throw fileError("write", path, error);
      }
      writeOutput(path, bytes, 0o600);
      progress.update(done + 1);
      await new Promise(setImmediate);
      throwIfInterrupted(reporter.signal);
    }
  } finally {
    progress.finish();
    keys.writeKnownHosts();
  }
  return { files, keys: keys.path };
}
