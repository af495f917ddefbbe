import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readSourceMap } from "#src/scripts/x86/emit/source-map.js";
import { PROJECT, temporaryFolder } from "../test/rigs/folders.js";
import { lbshOk } from "../test/rigs/lbsh.js";
import { nodeStarts, QUICK_NODE, qemuAnswersQmp } from "./support/floor.js";
import { interleaved, milliseconds } from "./support/measure.js";

export const method = `The sizes come from the line information of the l440gx ROM. The DRAM steps are those from spd
  to ecc, without cache. They include every function that they call, but not the shared routines of rom/runtime.S.
  For the last row, a constant is changed in a copy of that script, and both commands are timed from start to
  exit.`;

const DRAM_STEPS = ["spd", "buffers", "nop", "precharge", "refresh", "mode-set", "dram-on", "ecc"];
const cwd = temporaryFolder();
const copyOf = (name) =>
  readFileSync(join(PROJECT, "boards/l440gx", name), "utf8").replaceAll('"../chips/', '"lbsh/chips/');
const bringup = copyOf("bringup.ts");
writeFileSync(join(cwd, "hooks.ts"), copyOf("hooks.ts"));
let edits = 0;

async function editBuildVerify() {
  const options = { cwd, env: QUICK_NODE };
  writeFileSync(join(cwd, "edited.ts"), `${bringup}\nio.write8(0x84, ${edits++});\n`);
  await lbshOk(["rom", "build", "--board", "l440gx", "--script", "edited.ts", "-o", "edited.rom"], options);
  await lbshOk(["rom", "verify", "edited.rom", "--target", "qemu:l440gx"], options);
}

export default async function () {
  await lbshOk(["rom", "build", "--board", "l440gx", "-o", "board.rom"], { cwd });
  const { regions } = readSourceMap(readFileSync(join(cwd, "board.elf")));
  const dram = regions.filter(({ steps }) => steps.some((step) => DRAM_STEPS.includes(step)));
  const bytes = (some) => some.reduce((sum, region) => sum + region.bytes, 0);
  const data = bytes(dram.filter(({ kind }) => kind === "data"));
  const loop = await interleaved(5, {
    ours: () => milliseconds(editBuildVerify),
    node: nodeStarts,
    qemu: qemuAnswersQmp,
  });
  return [
    { what: "Code of the L440GX+'s DRAM steps", unit: "bytes", ours: bytes(dram) - data },
    { what: "Their messages and tables", unit: "bytes", ours: data },
    { what: "Its whole stage, with hooks and messages", unit: "bytes", ours: bytes(regions) },
    {
      what: "Edit the script, rom build, rom verify",
      unit: "ms",
      ours: loop.ours,
      peer: loop.node + loop.qemu,
      peerName: "node -e 0 plus QEMU's time to answer QMP",
      atMost: 6,
    },
  ];
}
