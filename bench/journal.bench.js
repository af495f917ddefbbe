import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FrozenWriter } from "#src/journal/frozen-writer.js";
import { loadBoard } from "#src/shell/boards/load.js";
import { openSession } from "#src/shell/session/open.js";
import { plainMachine } from "../test/support/plain-machine.js";
import { milliseconds } from "./support/measure.js";
import { measureLbsh } from "./support/process.js";

export const method = `Whole lbsh processes on journals of 100,000 and 1,000,000 accesses, once each. The script's journal is a
  loop of dependent reads, which takes two lines for each access; the trace's is one of frozen writes that all differ. Time is
  linear if ten times the accesses take at most twelve times as long.`;

const SIZES = [100_000, 1_000_000];

async function recordScript(journal, board, accesses) {
  const session = await openSession({ target: plainMachine({ perform: () => [0] }), board, journal });
  const took = await milliseconds(() =>
    session.runLine(`for (let i = 0; i < ${accesses}; i++) if (io.read8(0x84)) post(1);`),
  );
  await session.close();
  return (took * 1000) / accesses;
}

function recordTrace(journal, board, accesses) {
  const writer = new FrozenWriter(journal, { target: "plain", board });
  for (let time = 0; time < accesses; time++) {
    writer.add({
      operation: { kind: "write", space: "mem", width: 32, address: time * 4, value: time },
      result: [],
      time,
    });
  }
  writer.close();
}

const JOBS = [
  ["show", "script", (file) => ["journal", "show", file]],
  ["export", "script", (file) => ["journal", "export", file, "-o", "out.ts"]],
  ["build", "script", (file) => ["rom", "build", "--board", "l440gx", "--journal", file, "-o", "out.rom"]],
  ["show --accesses", "trace", (file) => ["journal", "show", file, "--accesses"]],
  ["export", "trace", (file) => ["journal", "export", file, "-o", "out.ts"]],
];

export default async function () {
  const folder = mkdtempSync(join(tmpdir(), "lbsh-bench-"));
  try {
    const board = await loadBoard("l440gx");
    let perAccess;
    for (const size of SIZES) {
      perAccess = await recordScript(join(folder, `script-${size}.jsonl`), board, size);
      recordTrace(join(folder, `trace-${size}.jsonl`), board, size);
    }
    const rows = [
      { what: "Interpreting and recording one dependent read, with no machine", unit: "µs", ours: perAccess },
    ];
    for (const [name, kind, args] of JOBS) {
      const small = await measureLbsh(args(`${kind}-${SIZES[0]}.jsonl`), { cwd: folder });
      const large = await measureLbsh(args(`${kind}-${SIZES[1]}.jsonl`), { cwd: folder });
      const what = `${name}, a ${kind}'s 1,000,000 accesses`;
      rows.push(
        { what, unit: "ms", ours: large.ms, peer: small.ms, peerName: "100,000 accesses", atMost: 12 },
        { what: `${what}: peak memory`, unit: "MiB", ours: large.peakMiB, atMost: 300 },
      );
    }
    return rows;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
