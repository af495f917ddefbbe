/** What can be learnt from a flash without changing it. */

import { isDeepStrictEqual } from "node:util";
import { recentBackups } from "../../firmware/flash/backup.js";
import { firstDifference, readContents } from "../../firmware/flash/contents.js";
import { checkBoard, checkSize, type FlashImage } from "../../firmware/flash/image.js";
import { planParameters } from "../../firmware/flash/plan-parameters.js";
import { bytesOf, isLbshRom, type Rom, readRom } from "../../firmware/image/layout.js";
import { readParameters } from "../../firmware/params/log.js";
import { MAX_FLASH_SIZE } from "../../hardware/bus/address-map.js";
import { readInput } from "../../support/files.js";
import type { Reporter, Task } from "../session/task.js";
import {
  type OpenChip,
  type OpenFlash,
  type OpenOptions,
  withReadableFlash,
  withWritableFlash,
} from "./open.js";
import type { BootParameters, FlashChip, FlashComparison } from "./results.js";
import { refuseSpi } from "./spi.js";

export function chipOf({ chip: { runs, locks: _, writeBuffer: __, ...chip }, size }: OpenChip): FlashChip {
  return { ...chip, size, blocks: runs.map(([count, each]) => ({ count, size: each })) };
}

export function identifyFlash(task: Task, options: OpenOptions): Promise<FlashChip> {
  return withWritableFlash(task, options, async (flash) => chipOf(flash));
}

/** All that an open flash holds. `guess` is an image that it may hold in part. */
export function contentsOf(
  flash: OpenFlash,
  { progress, signal }: Reporter,
  guess?: Uint8Array,
): Promise<Buffer> {
  const earlier = flash.programmer?.hashes ? recentBackups(flash.board.name, flash.size) : [];
  const bar = progress("reading the flash", flash.size, "bytes");
  const guesses = guess ? [guess, ...earlier] : earlier;
  return readContents(flash, { guesses, signal, progress: (done) => bar.update(done) }).finally(() =>
    bar.finish(),
  );
}

export async function readFlash(task: Task, options: OpenOptions): Promise<Buffer> {
  refuseSpi(task.session.board);
  return withReadableFlash(task, options, (flash) => contentsOf(flash, task));
}

/** An image from its path or its bytes, however damaged its contents. */
export function loadImage(source: string | Uint8Array): FlashImage {
  const [name, bytes] =
    typeof source === "string"
      ? [source, readInput(source, "flash image", MAX_FLASH_SIZE)]
      : ["the image", Buffer.from(source)];
  return { name, bytes, rom: isLbshRom(bytes) ? readRom(bytes, name) : undefined };
}

/** The image, with the board's parameter banks if those hold its own set or the image's. */
function allowingForParameters(contents: Buffer, rom: Rom): { expected: Uint8Array; kept?: BootParameters } {
  const { kept } = planParameters(contents, rom, false);
  const held = readParameters({ ...rom, image: contents });
  const holdsImages = held.isStored && isDeepStrictEqual(held.parameters, readParameters(rom).parameters);
  if (!kept && !holdsImages) return { expected: rom.image };
  const expected = Buffer.from(rom.image);
  for (const bank of rom.layout.banks) expected.set(bytesOf(contents, bank), bank.offset);
  return { expected, kept };
}

/** With `imageParams`, parameters that were set on the board count as a difference. */
export async function compareFlash(
  task: Task,
  image: FlashImage,
  options: OpenOptions & { imageParams?: boolean },
): Promise<FlashComparison> {
  refuseSpi(task.session.board);
  const { bytes, rom } = image;
  const contents = await withReadableFlash(task, options, (flash) => {
    checkBoard(image, flash.board.name);
    checkSize(image, flash.size);
    return contentsOf(flash, task, bytes);
  });
  const { expected, kept: keptParameters } =
    rom && !options.imageParams ? allowingForParameters(contents, rom) : { expected: bytes };
  const offset = firstDifference(contents, expected);
  if (offset < 0) return { matches: true, keptParameters };
  const regions = (rom?.regions ?? [])
    .filter((region) => !bytesOf(contents, region).equals(bytesOf(expected, region)))
    .map(({ name }) => name);
  const difference = { offset, actual: contents[offset], expected: expected[offset], regions };
  return { matches: false, difference, keptParameters };
}
