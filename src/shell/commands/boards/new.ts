import { existsSync, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { type BoardFiles, copyBoard } from "../../../engine/boards/copy.js";
import { DEFINITION_FILE, loadBoard, shippedBoardNames } from "../../../engine/boards/load.js";
import { mayBeRootPort } from "../../../engine/boards/recognise.js";
import { editorConfig, skeleton } from "../../../engine/boards/skeleton.js";
import { type FoundDevice, type Survey, survey } from "../../../engine/boards/survey.js";
import { openTarget } from "../../../engine/session/open-target.js";
import { BOARD_NAME_RULE, isBoardName } from "../../../hardware/board/check-board.js";
import type { PciFunction } from "../../../hardware/bus/pci-function.js";
import { readLspciDump } from "../../../hardware/pci/lspci-dump.js";
import { scanPci } from "../../../hardware/pci/scan.js";
import { errorCode, UsageError } from "../../../support/errors.js";
import { fileError, writeOutput } from "../../../support/files.js";
import { printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";

const SOURCES = ["from", "from-dump", "target"];

export async function newCommand(call: Call): Promise<void> {
  const [folder] = call.args;
  const name = basename(resolve(folder));
  refuseBadStart(call, folder, name);

  const start = startOf(call);
  const functions = await functionsOf(call, start);
  const found: Survey = functions ? await survey(functions) : { devices: [], isExpress: false };
  const { devices, twin, notX86 } = found;
  const from = start.board === undefined ? twin : await loadBoard(start.board);
  const { files, machine, stubs } = from
    ? { files: copyBoard(from, name), machine: from.qemu?.machine, stubs: [] }
    : skeleton(name, found);
  const leftOut = twin ? devices.filter(({ role, known }) => role && !known) : [];
  const caution =
    twin &&
    `${twin.name} has the same chipset, so this is a copy of that board. Its Super I/O, slots, buffer strengths ` +
      "and flash may not be yours: check them before it runs on hardware.";
  if (devices.length > 0) files[DEFINITION_FILE] = heading(devices, caution) + files[DEFINITION_FILE];
  files["tsconfig.json"] = editorConfig();
  writeFolder(folder, files);
  if (notX86) {
    call.out.warn(
      `this does not look like an x86 PC: ${notX86}`,
      "lbsh builds only x86 firmware; if it is a PC, check that the dump is complete",
    );
  }
  for (const { device, title } of leftOut)
    call.out.warn(`the copy has no chip for ${device}, ${title}`, `describe it in ${DEFINITION_FILE}`);

  const path = printableLine(isAbsolute(folder) || folder.startsWith(".") ? folder : `./${folder}`);
  const chips = devices.flatMap(({ device, id, known }) =>
    known ? [{ device, id, chip: known.chip.name }] : [],
  );
  const text = [
    `made ${path}: ${Object.keys(files).sort().join(", ")}`,
    table(
      chips.map(({ device, id, chip }) => [device, id, chip]),
      "  ",
    ),
    functions &&
      stubs.length > 0 &&
      `lbsh does not know these chips, so each has a stub to fill in:\n${table(
        stubs.map((it) => [it.name, it.device, it.id, it.title]),
        "  ",
      )}`,
    !from && found.isExpress && `it has PCI Express, so its qemu: target uses QEMU's ${machine} machine`,
    caution,
    `try it: lbsh run bringup --target qemu:${path}`,
  ];
  const data = {
    name,
    folder: resolve(folder),
    files: Object.keys(files),
    from: from?.name,
    chips,
    machine,
    stubs,
    notX86,
  };
  call.out.report(data, text.filter(Boolean).join("\n"));
}

function refuseBadStart(call: Call, folder: string, name: string): void {
  const given = SOURCES.filter((option) => call.option(option) !== undefined);
  if (given.length > 1) {
    throw new UsageError(`--${given.join(" and --")} cannot go together`, "a board starts from one of them");
  }
  if (!isBoardName(name)) {
    throw new UsageError(`"${printableLine(name)}" cannot name a board`, `use ${BOARD_NAME_RULE}`);
  }
  if (shippedBoardNames().includes(name)) {
    throw new UsageError(
      `lbsh has a board called ${name} already`,
      `choose another name, with --from ${name}`,
    );
  }
  try {
    if (readdirSync(folder).length === 0) return;
  } catch (error) {
    if (errorCode(error) === "ENOENT") return;
    throw fileError("use", folder, error);
  }
  throw new UsageError(`${printableLine(folder)} exists, and is not empty`, "choose another name");
}

interface Start {
  board?: string;
  dump?: string;
  target?: string;
}

/** `--from` takes any of the three, and `--board` alone can only mean a board to copy. */
function startOf(call: Call): Start {
  const [from, dump, target] = SOURCES.map((option) => call.option(option));
  if (from === undefined) return { dump, target, board: (dump ?? target) ? undefined : call.option("board") };
  if (shippedBoardNames().includes(from)) return { board: from };
  if (!existsSync(from)) return /^\w+:/.test(from) ? { target: from } : { board: from };
  return statSync(from).isDirectory() || basename(from) === DEFINITION_FILE
    ? { board: from }
    : { dump: from };
}

async function functionsOf(call: Call, { dump, target: name }: Start): Promise<PciFunction[] | undefined> {
  if (dump !== undefined) return readLspciDump(dump);
  if (name === undefined) return undefined;
  const request =
    call.option("target") === undefined ? { target: name, signal: call.signal } : call.targetRequest();
  const { target } = await openTarget(request);
  try {
    return await scanPci(target, { bytes: 256, wanted: mayBeRootPort, signal: call.signal });
  } finally {
    await target.close();
  }
}

function heading(devices: readonly FoundDevice[], caution: string | undefined): string {
  const list = table(devices.map(({ device, id, title }) => [device, id, title]));
  const lines = [...(caution?.split(/(?<=\.) /) ?? []), "What was on the bus:", ...list.split("\n")];
  return `${lines.map((line) => `// ${line}\n`).join("")}\n`;
}

/** Leaves nothing behind where it cannot write it all. */
function writeFolder(folder: string, files: BoardFiles): void {
  const made: (string | undefined)[] = [];
  try {
    for (const [name, text] of Object.entries(files)) {
      const path = join(folder, name);
      made.push(mkdirSync(dirname(path), { recursive: true }));
      writeOutput(path, text);
      made.push(path);
    }
  } catch (error) {
    for (const path of made) if (path !== undefined) rmSync(path, { recursive: true, force: true });
    throw error instanceof UsageError ? error : fileError("make", folder, error);
  }
}
