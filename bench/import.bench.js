import { join } from "node:path";
import { temporaryFolder } from "../test/rigs/folders.js";
import { writeLongLog } from "../test/rigs/logs.js";
import { measureLbsh } from "./support/process.js";

export const method = `\`lbsh import\` reads generated logs of 50,000 and 500,000 accesses, once each. The target is
  that ten times the accesses take at most twelve times as long, and twice the memory.`;

export default async function () {
  const cwd = temporaryFolder();
  const rows = [];
  for (const [kind, title] of Object.entries({ serialice: "SerialICE", qemu: "QEMU" })) {
    const measure = (size) => {
      writeLongLog(join(cwd, "a.log"), kind, size);
      return measureLbsh(["import", "a.log", "--board", "l440gx", "-o", `${kind}-${size}.jsonl`], { cwd });
    };
    const [small, large] = [await measure(50_000), await measure(500_000)];
    const [what, peerName] = [`a ${title} log of 500,000 accesses`, "50,000 accesses"];
    rows.push(
      { what, unit: "ms", ours: large.ms, peer: small.ms, peerName, atMost: 12 },
      {
        what: `${what}: peak memory`,
        unit: "MiB",
        ours: large.peakMiB,
        peer: small.peakMiB,
        peerName,
        atMost: 2,
      },
    );
  }
  return rows;
}
