import {
  bytesOf,
  LAYOUT_VERSION,
  type Region,
  type Rom,
  readRomFile,
} from "../../../firmware/image/layout.js";
import { describeUpdate } from "../../../firmware/image/microcode.js";
import { readSlot } from "../../../firmware/image/slot.js";
import { readParameters } from "../../../firmware/params/log.js";
import { FLASH_END } from "../../../hardware/bus/address-map.js";
import { readRomScratch } from "../../../hardware/bus/rom-scratch.js";
import { BoardError } from "../../../support/errors.js";
import { formatSize, hex } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import { table } from "../../output/table.js";
import type { Call } from "../../syntax/command.js";
import { stageSizes, stageSizesText } from "./stage-sizes.js";

interface Contents {
  state: "ok" | "empty" | "damaged";
  contents: string;
}

function slotContents({ image, layout }: Rom, index: 0 | 1): Contents {
  const room = layout.slots[index].size;
  const slot = readSlot(bytesOf(image, layout.slots[index]));
  if (slot.state === "empty") return { state: "empty", contents: `no kernel; ${formatSize(room)} free` };
  if (slot.state === "damaged") return { state: "damaged", contents: slot.damage };
  const parts = [
    `Linux ${printableLine(slot.version)}`.trim(),
    `${slot.bits}-bit`,
    formatSize(slot.packedSize) + (slot.gzip ? " gzipped" : ""),
    ...(slot.initrdSize > 0 ? [`initrd ${formatSize(slot.initrdSize)}`] : []),
  ];
  return { state: "ok", contents: `${parts.join(", ")}; ${formatSize(room - slot.used)} free` };
}

function contentsOf(rom: Rom, region: Region): Contents {
  const { codeSize, notes } = rom.layout;
  const script = `board and script ${formatSize(notes.size)}`;
  switch (region.name) {
    case "normal":
      return slotContents(rom, 0);
    case "recovery":
      return slotContents(rom, 1);
    case "script":
      return { state: "ok", contents: script };
    case "params": {
      const { parameters, isStored } = readParameters(rom);
      if (!isStored) return { state: "damaged", contents: "no valid record, so the board's defaults apply" };
      return { state: "ok", contents: `cmdline: ${printableLine(parameters.cmdline)}` };
    }
    case "boot": {
      if (!rom.bootIsIntact) return { state: "damaged", contents: "it fails its CRC" };
      const parts = [`code ${formatSize(codeSize)}`, ...(notes.offset >= region.offset ? [script] : [])];
      const scratch = readRomScratch(rom.image);
      if (scratch) parts.push(`uses ${count(scratch.usedBytes, "byte")} of scratch memory`);
      return { state: "ok", contents: parts.join(", ") + (rom.monitor ? "; waits in the monitor" : "") };
    }
  }
}

export async function info({ args: [path], out, flag }: Call): Promise<void> {
  const rom = readRomFile(path);
  const { size, eraseBlock } = rom.layout;
  const regions = rom.regions.map((region) => ({
    ...region,
    address: FLASH_END - size + region.offset,
    ...contentsOf(rom, region),
  }));
  const { parameters } = readParameters(rom);
  const board = rom.board.name;
  const { microcode } = rom;
  const stage = flag("sizes") ? stageSizes(rom, path) : undefined;
  out.report(
    {
      board,
      version: LAYOUT_VERSION,
      size,
      eraseBlock,
      monitor: rom.monitor,
      regions,
      parameters,
      ...(microcode.length > 0 && { microcode }),
      stage,
    },
    () => {
      const rows = regions.map((region) => [
        region.name,
        hex(region.offset, 24),
        hex(region.address, 32),
        formatSize(region.size),
        region.state === "damaged" ? out.style.red(region.state) : region.state,
        region.contents,
      ]);
      const heading = ["region", "offset", "address", "size", "state", "contents"].map((cell) =>
        out.style.dim(cell),
      );
      const title = `${board}: ${formatSize(size)} in erase blocks of ${formatSize(eraseBlock)}, layout version ${LAYOUT_VERSION}`;
      const updates = microcode.map((update) => `\nmicrocode ${describeUpdate(update)}`).join("");
      return `${title}\n${table([heading, ...rows])}${updates}${stage ? `\n\n${stageSizesText(stage)}` : ""}`;
    },
  );
  const damaged = regions.filter(({ state }) => state === "damaged").map(({ name }) => name);
  if (damaged.length > 0) {
    throw new BoardError(
      `${path} is damaged in: ${damaged.join(", ")}`,
      "build it again with lbsh rom build",
    );
  }
}
