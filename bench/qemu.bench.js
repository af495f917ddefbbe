import { execFile, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { frame } from "#src/targets/qemu/link/gdb-packets.js";
import { temporaryFolder } from "../test/rigs/folders.js";
import { lbshOk, lines, startLbsh } from "../test/rigs/lbsh.js";
import { startForeignQemu, tinyRom } from "../test/rigs/machines/tiny-machine.js";
import { BARE_QEMU, nodeStarts, QUICK_NODE, qemuAnswersQmp, stop } from "./support/floor.js";
import { interleaved, milliseconds } from "./support/measure.js";

export const method = `The rates are timed between two log lines of a script on qemu:l440gx, with the journal on.
  The peer is a Node loop that makes the same accesses through a gdbstub's monitor command, and waits for each
  reply. lbsh itself uses QEMU's qtest socket. In the last row both programs are timed from start to exit: lbsh
  starts its own QEMU, and gdb attaches to one that already runs. lbsh's bytecode is cached, and NODE_EXTRA_CA_CERTS
  is unset.`;

const run = promisify(execFile);
const TARGET = ["--target", "qemu:l440gx"];
const ACCESSES = 20_000;
const GDB_READS = 10_000;
/** No device answers here. */
const PORT = 0x1230;

async function bareLoop(command) {
  const stub = ["-chardev", "socket,id=gdb,fd=3", "-gdb", "chardev:gdb"];
  const child = spawn("qemu-system-i386", [...BARE_QEMU, ...stub], {
    stdio: ["ignore", "ignore", "ignore", "pipe"],
  });
  const socket = child.stdio[3].setEncoding("latin1");
  const packet = frame(`qRcmd,${Buffer.from(command).toString("hex")}`);
  let answered;
  socket.on("data", (text) => text.includes("$OK#") && answered());
  const exchange = () =>
    new Promise((resolve) => {
      answered = resolve;
      socket.write(packet);
    });
  await exchange();
  const elapsed = await milliseconds(async () => {
    for (let count = 0; count < ACCESSES; count++) await exchange();
  });
  await stop(child);
  return (1000 * ACCESSES) / elapsed;
}

/** Each address depends on the read before, so that nothing can be batched. */
const dependentReads = (count) =>
  `{ let v = 0xff; for (let i = 0; i < ${count}; i++) v = io.read8(${PORT - 0xff} + v); }`;
const independentWrites = `for (let i = 0; i < ${ACCESSES}; i++) io.write8(${PORT}, i & 0xff);`;

async function scriptRate(statement) {
  const { waitFor, done } = startLbsh([...TARGET, ...lines('log("begin")', statement, 'log("end")')], {
    input: "",
  });
  await waitFor(/begin/);
  const elapsed = await milliseconds(() => waitFor(/end/));
  await done;
  return (1000 * ACCESSES) / elapsed;
}

async function gdbReads() {
  const teardowns = [];
  const qemu = await startForeignQemu({ teardown: (work) => teardowns.push(work) }, tinyRom(""), {
    args: ["-S"],
  });
  const script = join(temporaryFolder(), "reads.gdb");
  writeFileSync(script, `target remote ${qemu.gdb}\n${`monitor i /b ${PORT}\n`.repeat(GDB_READS)}`);
  try {
    return await milliseconds(() => run("gdb", ["-nx", "-batch", "-x", script]));
  } finally {
    await Promise.all(teardowns.map((work) => work()));
  }
}

export default async function () {
  const start = await interleaved(11, {
    ours: () => milliseconds(() => lbshOk([...TARGET, ...lines("io.read8(0x71)")], { env: QUICK_NODE })),
    node: nodeStarts,
    qemu: qemuAnswersQmp,
  });
  const rates = await interleaved(3, {
    reads: () => scriptRate(dependentReads(ACCESSES)),
    bareReads: () => bareLoop(`i /b ${PORT}`),
    writes: () => scriptRate(independentWrites),
    bareWrites: () => bareLoop(`o /b ${PORT} 1`),
  });
  const race = await interleaved(3, {
    ours: () => milliseconds(() => lbshOk([...TARGET, ...lines(dependentReads(GDB_READS))])),
    gdb: gdbReads,
  });
  const rate = { unit: "per second", peerName: "a bare gdbstub loop" };
  return [
    {
      what: "One port read on qemu:l440gx, whole process",
      unit: "ms",
      ours: start.ours,
      peer: start.node + start.qemu,
      peerName: "node -e 0 plus QEMU's time to answer QMP",
      atMost: 1.5,
    },
    {
      what: "Dependent port reads from a script",
      ...rate,
      ours: rates.reads,
      peer: rates.bareReads,
      atLeast: 0.8,
    },
    {
      what: "Independent port writes from a script",
      ...rate,
      ours: rates.writes,
      peer: rates.bareWrites,
      atLeast: 2,
    },
    {
      what: "10,000 dependent port reads, whole process",
      unit: "ms",
      ours: race.ours,
      peer: race.gdb,
      peerName: "gdb's monitor command",
      atMost: 1,
    },
  ];
}
