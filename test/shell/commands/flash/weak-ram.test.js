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

/** The new boot block has 4 KiB of zeros, and `mark` in place of the first byte of lbsh's table. */
async function refusal(t, board, old, mark) {
  const wanted = Buffer.from(old).fill(0, old.length - 0x5000, old.length - 0x4000);
  wanted[old.length - 0x100] = mark;
  const running = await served(t, board, { old, wanted }, ...WEAK_DIMM);
  await (old === released ? running.session("run bringup") : running.waitFor(/POST d8/));
  const { code, stderr } = await running.run("flash write wanted.rom --foreign --boot-block");
  t.is(code, 1);
  t.is((await running.run("flash verify old.rom --image-params")).code, 0);
  return stderr;
}

test.serial("with a weak DRAM cell, the boot block is not erased", async (t) => {
  t.regex(await refusal(t, "p2b", await boardRom("p2b"), 0xff), /the RAM at 0x200\w+ does not keep/);
});

// This change needs no erase, which here would send all 64 KiB over the line.
test.serial("under a monitor that cannot flush, the routine finds the cell itself", async (t) => {
  t.regex(await refusal(t, "l440gx", released, 0), /the RAM from 0x200000 does not keep/);
});
