import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadBoard } from "#src/engine/boards/load.js";
import { buildRom } from "#src/firmware/build/build.js";
import { readRom } from "#src/firmware/image/layout.js";
import { verifyRom } from "#src/firmware/verify/verify.js";
import { loadDimms } from "#src/hardware/spd/load.js";
import { stageFromScript } from "#src/scripts/workspace.js";
import { openQemu } from "#src/targets/qemu/open.js";
import { temporaryFolder } from "./folders.js";

export const [l440gx, i440fx] = await Promise.all(["l440gx", "i440fx"].map(loadBoard));
const bringup = readFileSync(join(l440gx.folder, "bringup.ts"), "utf8").replaceAll(
  '"../chips/',
  '"lbsh/chips/',
);
/** As far as working DRAM, which is all that these tests need. */
export const dramScript = bringup
  .replace(/^step\("flash"[\s\S]*/m, "")
  .replace(/^import .*hooks\.js";|^step\("console".*/gm, "");

export function stageOf(board, source) {
  const path = join(temporaryFolder(), "stage.ts");
  writeFileSync(path, source);
  return stageFromScript(board, path);
}

/**
 * Builds `source`, and gives what verifies it on a CPU, against `against` if that is given. `patch` is two strings of
 * hex digits: the second is written over the last place that holds the first.
 */
export async function verifier(
  board,
  source,
  { against, patch, dimms = ["0=64M"], monitor, kernel, model, ...options } = {},
) {
  const built = await stageOf(board, source);
  const image = Buffer.from((await buildRom({ board, stage: built, monitor, kernel })).image);
  if (patch) {
    const [before, after] = patch.map((bytes) => Buffer.from(bytes.replaceAll(" ", ""), "hex"));
    assert.ok(image.includes(before));
    after.copy(image, image.lastIndexOf(before));
  }
  const stage = against ? await stageOf(board, against) : built;
  return async (cpu) => {
    const target = await openQemu({
      name: "qemu:test",
      board: model ? { ...board, qemu: { ...board.qemu, model } } : board,
      dimms: board.qemu.model ? loadDimms(dimms, board.dimmSlots.length) : [],
      rom: image,
    });
    try {
      return await verifyRom({ rom: readRom(image), target, stage, cpu, ...options });
    } finally {
      await target.close();
    }
  };
}

/** Verifies on the interpreter and on QEMU's CPU, which must agree on all but how much the ROM had printed. */
export async function verify(...args) {
  const on = await verifier(...args);
  const [interpreted, witness] = await Promise.all([on("interpreter"), on("qemu")]);
  assert.deepEqual({ ...interpreted, console: "" }, { ...witness, console: "" });
  return interpreted;
}

export const kinds = (problems) => [...new Set(problems.map(({ kind }) => kind))];
