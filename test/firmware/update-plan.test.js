import test from "ava";
import { applySteps } from "#src/firmware/flash-steps.js";
import { bytesOf, readRom } from "#src/firmware/layout.js";
import { readSlot } from "#src/firmware/slot.js";
import { planUpdate } from "#src/firmware/update-plan.js";
import { afterPowerCut, boardRom, withFlippedByte } from "../support/roms.js";
import { tinyKernel } from "../support/tiny-kernel.js";

const kernel = (version, padding = 150_000) => tinyKernel({ version, padding });
const rom = async (options) => readRom(await boardRom("l440gx", options));
const regions = (current, wanted) => planUpdate(current, wanted).map(({ region }) => region.name);

test("each part can be rewritten alone", async (t) => {
  const { image } = await rom({ kernel: kernel("1") });
  t.deepEqual(regions(image, await rom({ kernel: kernel("1") })), []);
  t.deepEqual(regions(image, await rom({ kernel: kernel("2", 700_000) })), ["normal"]);
  t.deepEqual(regions(image, await rom({})), ["normal"]);
  t.deepEqual(regions(image, await rom({ kernel: kernel("1"), cmdline: "quiet" })), ["params"]);
  t.deepEqual(regions(image, await rom({ kernel: kernel("2"), monitor: true })), ["normal", "boot"]);
  t.throws(() => planUpdate(image.subarray(1024), readRom(image)), {
    message: /flash of 1 MiB, and this one has/,
  });
});

test("a good kernel outlives every cut, and planning again finishes the update", async (t) => {
  const old = await rom({ kernel: kernel("1"), recoveryKernel: kernel("2") });
  const wanted = await rom({ kernel: kernel("3"), recoveryKernel: kernel("4"), cmdline: "quiet" });
  const stepsFrom = (image) => planUpdate(image, wanted).flatMap(({ steps }) => steps);
  const damaged = old.layout.slots.map(({ offset }) => withFlippedByte(old.image, offset + 999));
  for (const image of [old.image, ...damaged]) {
    const steps = stepsFrom(image);
    for (const index of steps.keys()) {
      const cut = afterPowerCut(image, steps, index, 0.5);
      t.true(old.layout.slots.some((slot) => readSlot(bytesOf(cut, slot)).state === "ok"));
      t.true(applySteps(cut, stepsFrom(cut)).equals(wanted.image));
    }
  }
});
