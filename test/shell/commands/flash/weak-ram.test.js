import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import test from "ava";
import { PROJECT } from "../../../rigs/folders.js";
import { boardRom } from "../../../rigs/roms.js";
import { served } from "../../../rigs/serial/served-flash.js";

/** The cell lies under the new boot block's bytes, which the routine has at 2 MiB. */
const WEAK_DIMM = ["--dimm", "0=32M,weak=0x200c01"];
const released = gunzipSync(readFileSync(join(PROJECT, "test/fixtures/rom/v1.rom.gz")));

for (const [monitor, name, old, finder] of [
  ["today's monitor", "p2b", await boardRom("p2b", { monitor: true }), /the RAM at 0x200\w+ does not keep/],
  ["a monitor that cannot flush", "l440gx", released, /the RAM from 0x200000 does not keep/],
]) {
  test.serial(`with a weak DRAM cell and ${monitor}, the boot block is not erased`, async (t) => {
    const wanted = Buffer.from(old);
    wanted
      .fill(0, wanted.length - 0x5000, wanted.length - 0x4000)
      .fill(0xff, wanted.length - 0x100, wanted.length - 0xff);
    const board = await served(t, name, { old, wanted }, ...WEAK_DIMM);
    await board.session("run bringup");
    const { code, stderr } = await board.run("flash write wanted.rom --foreign --boot-block");
    t.is(code, 1);
    t.regex(stderr, finder);
    t.is((await board.run("flash verify old.rom --image-params")).code, 0);
  });
}
