import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadBoard } from "#src/engine/boards/load.js";
import { openSession } from "#src/engine/session/open.js";
import { importLog } from "#src/journal/import/import.js";
import { writeLongLog } from "../test/rigs/logs.js";
import { plainMachine } from "../test/rigs/machines/plain-machine.js";
import { milliseconds } from "./support/measure.js";
import { measureLbsh } from "./support/process.js";

export const method = `Each command runs once on a journal of 100,000 accesses, and once on one of 1,000,000. The
  target is that ten times the accesses take at most twelve times as long. There are three kinds of journal. "The
  script's" records a loop of dependent reads. "The busy import" is a log that never repeats itself, so no ROM could
  hold it and its build is refused. "The idle import" is a log that mostly polls, and it builds.`;

const SIZES = [100_000, 1_000_000];

async function recordScript(journal, board, accesses) {
  const session = await openSession({ target: plainMachine({ perform: () => [0] }), board, journal });
  const took = await milliseconds(() =>
    session.runLine(`for (let i = 0; i < ${accesses}; i++) if (io.read8(0x84)) post(1);`),
  );
  await session.close();
  return (took * 1000) / accesses;
}

/** One wait in each ten thousand accesses. */
function idleAccess(index) {
  if (index % 10_000 === 0) return { port: 0x1000, bytes: 2, value: index / 10_000, write: true };
  return { port: 0x1004, bytes: 1, value: index % 10_000 === 9999 ? 2 : 1, write: false };
}

/** The journal has one access for each pair of CF8 and CFC, so a busy log needs a ninth more lines. */
async function recordImport(journal, board, lines, accessAt) {
  writeLongLog(`${journal}.log`, "serialice", Math.ceil(lines), accessAt);
  await importLog(`${journal}.log`, journal, { board });
  rmSync(`${journal}.log`);
}

const show = (file) => ["journal", "show", file, "--accesses"];
const exportScript = (file) => ["journal", "export", file, "-o", "out.ts"];
const build = (file) => ["rom", "build", "--board", "l440gx", "--journal", file, "-o", "out.rom"];
const JOBS = [
  ["show", "script", (file) => ["journal", "show", file]],
  ["export", "script", exportScript],
  ["build", "script", build],
  ["show --accesses", "busy import", show],
  ["export", "busy import", exportScript],
  ["build, refused", "busy import", build, 2],
  ["build", "idle import", build],
];

export default async function () {
  const folder = mkdtempSync(join(tmpdir(), "lbsh-bench-"));
  try {
    const board = await loadBoard("l440gx");
    let perAccess;
    for (const size of SIZES) {
      perAccess = await recordScript(join(folder, `script-${size}.jsonl`), board, size);
      await recordImport(join(folder, `busy import-${size}.jsonl`), board, size / 0.9);
      await recordImport(join(folder, `idle import-${size}.jsonl`), board, size, idleAccess);
    }
    const rows = [
      { what: "Interpreting and recording one dependent read, with no machine", unit: "µs", ours: perAccess },
    ];
    for (const [name, kind, args, exits] of JOBS) {
      const small = await measureLbsh(args(`${kind}-${SIZES[0]}.jsonl`), { cwd: folder, exits });
      const large = await measureLbsh(args(`${kind}-${SIZES[1]}.jsonl`), { cwd: folder, exits });
      const what = `${name}, the ${kind}'s 1,000,000 accesses`;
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
