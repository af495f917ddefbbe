import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../test/rigs/folders.js";
import { lines } from "../test/rigs/lbsh.js";
import { listenAsConsole, SimulatedMonitor } from "../test/rigs/serial/simulated-monitor.js";
import { measureLbsh } from "./support/process.js";

export const method = `One lbsh runs a write and a read on simulated monitors, 32 at a time. Each has a loopback
  port and a journal of its own. For the figures of each node, a run on one node is subtracted first.`;

async function measure(consoles) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "rack.txt"), consoles.map(({ name }) => name).join("\n"));
  const run = await measureLbsh(
    ["--targets", "rack.txt", "--journal", "journals", ...lines("io.write8(0x70, 0x42)", "io.read8(0x70)")],
    { cwd },
  );
  if (!run.stdout.includes(`${consoles.length} ok, 0 failed`)) throw new Error(run.stdout);
  return run;
}

export default async function () {
  const consoles = await Promise.all(
    Array.from({ length: 1024 }, () => listenAsConsole(new SimulatedMonitor())),
  );
  const [one, few, many] = [
    await measure(consoles.slice(0, 1)),
    await measure(consoles.slice(0, 128)),
    await measure(consoles),
  ];
  for (const { close } of consoles) close();
  const perNode = (key) => ({ ours: (many[key] - one[key]) / 1023, peer: (few[key] - one[key]) / 127 });
  const peerName = "128 nodes";
  return [
    { what: "Time for each of 1,024 nodes", unit: "ms", ...perNode("ms"), peerName, atMost: 1.1 },
    {
      what: "Peak memory for each of 1,024 nodes",
      unit: "MiB",
      ...perNode("peakMiB"),
      peerName,
      atMost: 1.1,
    },
    { what: "Peak memory, 1,024 nodes", unit: "MiB", ours: many.peakMiB, atMost: 512 },
  ];
}
