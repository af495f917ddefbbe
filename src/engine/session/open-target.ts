import type { Board } from "../../hardware/board/board.js";
import { MAX_FLASH_SIZE } from "../../hardware/bus/address-map.js";
import { parseSouthbridge } from "../../hardware/target/southbridge.js";
import type { Target } from "../../hardware/target/target.js";
import { forCaller, optionName, startWith } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { readInput } from "../../support/files.js";
import { closest } from "../../support/suggest.js";
import { type DeviceRequest, planDevices } from "../../targets/qemu/instance/devices.js";
import type { QemuTarget } from "../../targets/qemu/open.js";
import { dumpBoard } from "../boards/dump-board.js";
import { fitFlashChip } from "../boards/fit-flash-chip.js";
import { listBoards, loadBoard } from "../boards/load.js";

export interface TargetRequest extends DeviceRequest {
  /** As for `--target`. */
  target: string;
  /** A board's name or folder. */
  board?: string;
  /** As for `--dimm`: "0=FILE" or "0=128M". */
  dimms?: readonly string[];
  /** The path of an image for the flash. */
  rom?: string;
  /** As for `--flash-chip`. */
  flashChip?: string;
  /** As for `--southbridge`: a device number in hex. */
  southbridge?: string;
  qmp?: string;
  /** The key folder of the control node through which an ssh: target is reached. */
  keys?: string;
  /** Trace events for the log of a qemu: target. */
  trace?: readonly string[];
  /** Waits for a serial board's reset button, and holds the board in its monitor. */
  breakIn?: boolean;
  /** Never caches a serial board's flash to speed its monitor up. */
  uncached?: boolean;
  /** Takes advice that comes before there is a target to carry it. */
  notify?: (text: string) => void;
  /** Work to do while a QEMU starts. */
  meanwhile?: (board: Board) => Promise<unknown>;
  signal?: AbortSignal;
}

/** For work that can choose a target by itself. */
export type MachineRequest = Omit<TargetRequest, "target"> & { target?: string };

export interface OpenedTarget {
  target: Target;
  board: Board | undefined;
  /** The SPDs in a virtual board's slots. */
  dimms?: (Uint8Array | undefined)[];
}

export const SCHEMES = ["qemu", "gdb", "serial", "tcp", "rfc2217", "ssh", "dump"] as const;
type Scheme = (typeof SCHEMES)[number];

export function splitTarget(name: string): { scheme: Scheme; address: string } {
  const [, typed = name, address = ""] = /^([^:]*):(.*)$/s.exec(name) ?? [];
  const scheme = SCHEMES.find((each) => each === typed);
  if (scheme && address !== "") return { scheme, address };
  const near = address === "" ? (name.startsWith("/dev/") ? "serial" : undefined) : closest(typed, SCHEMES);
  const asBoard =
    !scheme && /^\w[\w-]*$/.test(name) ? `if it is a board, write qemu:${name}; otherwise ` : "";
  throw new UsageError(
    `"${name}" is not a target`,
    near
      ? `did you mean ${near}:${address || name}?`
      : `${asBoard}write qemu:BOARD, gdb:HOST:PORT, gdb:PATH, serial:DEVICE[@BAUD], tcp:HOST:PORT, rfc2217:HOST:PORT, ssh:NODE or dump:FILE`,
  );
}

/** The board that the request names without attaching to anything. */
export async function namedBoard({ target, board }: Partial<TargetRequest>): Promise<Board | undefined> {
  const named = board === undefined ? undefined : await loadBoard(board);
  if (!target?.startsWith("qemu:")) return named;
  const played = await loadBoard(splitTarget(target).address);
  if (named && named.folder !== played.folder) {
    throw new UsageError(
      forCaller(
        `--board ${board} disagrees with --target ${target}`,
        `the board ${board} disagrees with the target ${target}`,
      ),
      `leave ${optionName("--board")} out: a qemu: target names its board`,
    );
  }
  return played;
}

export async function openTarget(request: TargetRequest): Promise<OpenedTarget> {
  const { target: name, signal } = request;
  const { scheme, address } = splitTarget(name);
  refuseOtherTargetsOptions(request);
  const board = await namedBoard(request);

  if (scheme === "qemu" && board) return startQemu(request, board);
  if (scheme === "gdb") {
    const { openGdb } = await import("../../targets/qemu/open.js");
    return { target: await openGdb({ name, address, qmp: request.qmp }), board };
  }
  if (scheme === "dump") {
    return openDump(name, address, board);
  }
  if (scheme === "ssh") {
    const { openNode } = await import("../../targets/ssh/node-target.js");
    return identifyNode(await openNode(address, request.keys, signal), board, request);
  }
  const { openSerial } = await import("../../targets/serial/open.js");
  const { breakIn, uncached, notify } = request;
  return identify(await openSerial({ name, board, signal, breakIn, uncached, notify }), board, notify);
}

const SERIAL_SCHEMES: Scheme[] = ["serial", "tcp", "rfc2217"];

/** The options that only some kinds of target take. */
const TARGET_OPTIONS: [key: keyof TargetRequest, flag: string, schemes: Scheme[]][] = [
  ["dimms", "--dimm", ["qemu"]],
  ["rom", "--rom", ["qemu"]],
  ["flashChip", "--flash-chip", ["qemu"]],
  ["southbridge", "--southbridge", ["qemu"]],
  ["smp", "--smp", ["qemu"]],
  ["nics", "--nic", ["qemu"]],
  ["disks", "--disk", ["qemu"]],
  ["qmp", "--qmp", ["gdb"]],
  ["keys", "--keys", ["ssh"]],
  ["breakIn", "--break-in", SERIAL_SCHEMES],
  ["uncached", "--uncached", SERIAL_SCHEMES],
];

function refuseOtherTargetsOptions(request: TargetRequest): void {
  const { scheme } = splitTarget(request.target);
  for (const [key, flag, schemes] of TARGET_OPTIONS) {
    const value = request[key];
    const isGiven = Array.isArray(value) ? value.length > 0 : value !== undefined && value !== false;
    if (!isGiven || schemes.includes(scheme)) continue;
    const option = forCaller(flag, `the option ${key}`);
    const kinds = schemes === SERIAL_SCHEMES ? "serial" : schemes.map((each) => `${each}:`).join(" and ");
    throw new UsageError(
      `${option} is only for ${kinds} targets, not for ${request.target}`,
      `leave ${option} out`,
    );
  }
}

function southbridgeOf(
  { southbridge }: Pick<TargetRequest, "southbridge">,
  board: Board,
): number | undefined {
  if (southbridge === undefined) return undefined;
  const option = optionName("--southbridge");
  if (board.qemu?.model) return parseSouthbridge(southbridge, option);
  throw new UsageError(
    `${board.name} has no model of its chipset, so its southbridge cannot be moved`,
    `leave ${option} out, or choose a board with a model`,
  );
}

/**
 * `openTarget` for work that needs all that a QEMU can do. `board` is the request's `namedBoard`.
 * `defaultRom` fills the flash where the request names no image.
 */
export async function startQemu(
  request: TargetRequest,
  board: Board,
  defaultRom?: (fitted: Board) => Promise<Uint8Array>,
): Promise<OpenedTarget & { target: QemuTarget }> {
  refuseOtherTargetsOptions(request);
  const [{ openQemu }, { loadDimms }] = await Promise.all([
    import("../../targets/qemu/open.js"),
    import("../../hardware/spd/load.js"),
  ]);
  const specs = request.dimms?.length ? request.dimms : (board.qemu?.defaultDimms ?? []);
  const dimms = loadDimms([...specs], board.dimmSlots.length);
  const given = request.rom === undefined ? undefined : readInput(request.rom, "ROM image", MAX_FLASH_SIZE);
  const fitted = fitFlashChip(board, request.flashChip);
  return {
    target: await openQemu({
      name: request.target,
      board: fitted,
      dimms,
      southbridge: southbridgeOf(request, board),
      devices: planDevices(request),
      rom: given ?? (await defaultRom?.(fitted)),
      trace: request.trace,
      meanwhile: async () => request.meanwhile?.(board),
    }),
    board,
    dimms,
  };
}

/** One board's register names and scripts on another board could do real harm. */
async function identify(
  target: Target,
  named: Board | undefined,
  notify: TargetRequest["notify"],
  boardName = target.boardName,
): Promise<OpenedTarget> {
  if (named && boardName && boardName !== named.name) {
    await target.close();
    throw new UsageError(
      `${target.name} says it is a ${boardName}, but ${optionName("--board")} names ${named.name}`,
      "check the target, or name the right board",
    );
  }
  const board =
    named ?? (boardName ? (await listBoards()).find(({ name }) => name === boardName) : undefined);
  if (board) target.useBoard?.(board);
  else if (boardName)
    notify?.(`this board is "${boardName}": to use its chips and scripts, ${startWith("--board", "FOLDER")}`);
  return { target, board };
}

/** Linux does not know its board, but the ROM in the flash does. */
export async function identifyNode(
  target: Target,
  named?: Board,
  { notify, signal }: Pick<TargetRequest, "notify" | "signal"> = {},
): Promise<OpenedTarget> {
  const { boardNameInFlash } = await import("../boards/in-flash.js");
  const boardName = await boardNameInFlash(target, signal).catch(async (error) => {
    await target.close();
    throw error;
  });
  return identify(target, named, notify, boardName);
}

/** With no `--board`, the chips that the dump holds make up a board of their own. */
async function openDump(name: string, path: string, named: Board | undefined): Promise<OpenedTarget> {
  const [{ readLspciDump }, { DumpTarget }, { chipsFoundIn }] = await Promise.all([
    import("../../hardware/pci/lspci-dump.js"),
    import("../../targets/dump/dump-target.js"),
    import("../boards/match-chips.js"),
  ]);
  const functions = readLspciDump(path);
  const board: Board = named ?? dumpBoard(path, chipsFoundIn(functions, await listBoards()));
  return { target: new DumpTarget(name, functions, board), board };
}
