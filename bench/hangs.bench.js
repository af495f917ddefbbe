import { once } from "node:events";
import { rmSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { startGuest } from "../test/rigs/linux/hung-machines.js";
import { debianKernel } from "../test/rigs/linux/kernels.js";
import { interleaved, milliseconds } from "./support/measure.js";
import { measureLbsh } from "./support/process.js";

export const method = `Debian's cloud kernel panics in a 2 GiB guest under SeaBIOS. lbsh attaches by gdbstub and
  QMP, and is timed from start to exit. The peer is QEMU's own dump-guest-memory, which writes to a file.`;

/** Runs QMP commands on a connection of their own. */
async function qmp(path, ...commands) {
  const socket = connect(path);
  const replies = createInterface({ input: socket })[Symbol.asyncIterator]();
  for (const command of [{ execute: "qmp_capabilities" }, ...commands]) {
    socket.write(JSON.stringify(command));
    let reply = {};
    while (!reply.return) {
      reply = JSON.parse((await replies.next()).value);
      if (reply.error) throw new Error(reply.error.desc);
    }
  }
  await once(socket.end(), "close");
}

export default async function () {
  const guest = await startGuest([
    "-m",
    "2G",
    "-kernel",
    await debianKernel(),
    "-append",
    "console=ttyS0 quiet no_timer_check",
  ]);
  const file = join(guest.folder, "dump");
  const dump = { execute: "dump-guest-memory", arguments: { paging: false, protocol: `file:${file}` } };
  const contenders = {
    async ours() {
      const { ms, stdout } = await measureLbsh(["dmesg", ...guest.target]);
      if (!stdout.includes("end Kernel panic")) throw new Error("dmesg did not show the panic");
      return ms;
    },
    async peer() {
      const ms = await milliseconds(() => qmp(guest.qmp, dump));
      rmSync(file);
      return ms;
    },
  };
  const against = { unit: "ms", peerName: "QEMU's dump", atMost: 1 };
  try {
    await guest.printed("]---");
    await qmp(guest.qmp, { execute: "stop" });
    const hung = await interleaved(3, contenders);
    const core = await measureLbsh(["core", file, ...guest.target]);
    rmSync(file);
    await qmp(guest.qmp, { execute: "system_reset" });
    const reset = await interleaved(3, contenders);
    return [
      { what: "dmesg of a hung 2 GiB guest", ...hung, ...against },
      { what: "dmesg of that guest after a reset", ...reset, ...against },
      { what: "core of that guest", unit: "ms", ours: core.ms, peer: hung.peer, peerName: against.peerName },
      { what: "peak memory while writing that core", unit: "MiB", ours: core.peakMiB, atMost: 200 },
    ];
  } finally {
    guest.stop();
  }
}
