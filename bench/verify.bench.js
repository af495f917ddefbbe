import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../test/rigs/folders.js";
import { lbshOk } from "../test/rigs/lbsh.js";
import { QUICK_NODE } from "./support/floor.js";
import { interleaved, milliseconds } from "./support/measure.js";

export const method = `On qemu:i440fx, \`rom verify\` of a stage with 27,000 port and PCI accesses is timed against
  \`run\` of the same script. In the first stage, every third access is a read that the next access needs, as in a
  log of real firmware. The second stage only writes. The third ignores what it reads, so \`run\` sends its reads
  without waiting.`;

const TARGET = ["--target", "qemu:i440fx"];
const STAGES = {
  "writes and reads": 'io.write8(0x84, i & 0xff); pci.write8("00:01.1", 0x44, io.read8(0x84) ^ 1);',
  "writes only": 'io.write8(0x84, i & 0xff); pci.write8("00:01.1", 0x44, i & 15); io.write8(0x85, 1);',
  "unused reads": 'io.write8(0x84, i & 0xff); pci.write8("00:01.1", 0x44, i & 15); io.read8(0x84);',
};

export default async function () {
  const options = { cwd: temporaryFolder(), env: QUICK_NODE };
  const timed = (...args) => milliseconds(() => lbshOk([...args, ...TARGET], options));
  const rows = [];
  for (const [name, body] of Object.entries(STAGES)) {
    writeFileSync(join(options.cwd, "long.ts"), `for (let i = 0; i < 9000; i++) { ${body} }\n`);
    await lbshOk(["rom", "build", "--board", "i440fx", "--script", "long.ts", "-o", "long.rom"], options);
    const { ours, peer } = await interleaved(7, {
      ours: () => timed("rom", "verify", "long.rom"),
      peer: () => timed("run", "long.ts"),
    });
    rows.push({ what: `rom verify, ${name}`, unit: "ms", ours, peer, peerName: "run", atMost: 1.5 });
  }
  return rows;
}
