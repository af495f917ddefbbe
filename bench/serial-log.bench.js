import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { temporaryFolder } from "../test/rigs/folders.js";
import { lbshOk, lines, startLbsh } from "../test/rigs/lbsh.js";
import { smallKernel } from "../test/rigs/linux/kernels.js";
import { serveBoard } from "../test/rigs/serial/served.js";
import { milliseconds } from "./support/measure.js";

export const method = `A served l440gx with 256 MiB boots the small kernel, which panics. A relay limits the line to
  115200 baud, and adds 16 ms to each round trip. The time runs from the reset button, through breaking in and
  reviving DRAM, to the end of \`dmesg\`. QEMU's CPU fetches from flash at no cost. On a board with slow flash, lbsh
  must also time the monitor and cache it after each of the two restarts, which takes under a second each time.`;

const BYTE_MS = 10_000 / 115_200;
const LATENCY_MS = 16;

/** What has passed since the board first answered: bytes, and how often the talk changed direction. */
const traffic = { bytes: 0, turns: 0, speaker: undefined };

function relay(from, to, latencyMs) {
  let [freeAt, queue] = [0, Promise.resolve()];
  from.on("error", () => {}).on("close", () => to.destroy());
  from.on("data", (bytes) => {
    if (latencyMs > 0 || traffic.speaker) {
      traffic.bytes += bytes.length;
      if (traffic.speaker !== from) traffic.turns++;
      traffic.speaker = from;
    }
    freeAt = Math.max(freeAt, performance.now()) + bytes.length * BYTE_MS;
    const due = freeAt + latencyMs;
    queue = queue.then(async () => {
      if (due > performance.now()) await sleep(due - performance.now());
      to.write(bytes);
    });
  });
}

async function slowLineTo(target) {
  const server = createServer({ noDelay: true }, (host) => {
    const board = connect({ host: "127.0.0.1", port: Number(target.split(":").at(-1)), noDelay: true });
    relay(host, board, 0);
    relay(board, host, LATENCY_MS);
  }).listen(0, "127.0.0.1");
  await once(server.unref(), "listening");
  return `tcp:127.0.0.1:${server.address().port}`;
}

export default async function () {
  const rom = `${temporaryFolder()}/board.rom`;
  const kernel = ["--kernel", await smallKernel(), "--cmdline", "console=ttyS0,115200 rdinit=/none"];
  await lbshOk(["rom", "build", "--board", "l440gx", "--monitor", ...kernel, "-o", rom]);
  let stop;
  const board = await serveBoard({ teardown: (work) => (stop = work) }, [
    "--board",
    "l440gx",
    "--rom",
    rom,
    "--dimm",
    "0=256M",
  ]);
  try {
    await lbshOk(["--target", board.target, ...lines("go --until 'end Kernel panic' --timeout 120")]);
    const job = ["--break-in", ...lines("reset warm", "dmesg")];
    const shell = startLbsh(["--target", await slowLineTo(board.target), ...job], { input: "" });
    await shell.waitFor(/press the board's reset button/);
    board.child.kill("SIGUSR2");
    const time = await milliseconds(() => shell.done);
    const { stdout, all } = await shell.done;
    if (!/Linux version[\s\S]*No working init/.test(stdout))
      throw new Error(`the log was not recovered:\n${all}`);
    const lineTime = traffic.bytes * BYTE_MS + (traffic.turns / 2) * LATENCY_MS;
    return [
      { what: "The log of a 256 MiB machine at 115200 baud", unit: "s", ours: time / 1000, atMost: 30 },
      { what: "Of that, the line's share at most", unit: "s", ours: lineTime / 1000 },
    ];
  } finally {
    await stop();
  }
}
